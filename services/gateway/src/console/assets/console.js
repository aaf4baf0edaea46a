// Keeps pages up to date, and adds a few conveniences. Every page and form works without it.
"use strict";

/** How long a part marked `data-keep`, which is costly to draw, goes without being asked for. */
const KEEP_MS = 15_000;
const PATIENCE_MS = 30_000;

const root = document.documentElement;
let isPaused = false;
let drawnInFullAt = Date.now();

function showTheme(theme) {
  if (theme) root.dataset.theme = theme;
}

function switchTheme() {
  const isDark = root.dataset.theme
    ? root.dataset.theme === "dark"
    : matchMedia("(prefers-color-scheme: dark)").matches;
  showTheme(isDark ? "light" : "dark");
  localStorage.setItem("theme", root.dataset.theme);
}

/** Changes only what differs, so that focus, selection and typed text survive. */
function morph(shown, fresh) {
  if (shown.nodeName !== fresh.nodeName) return shown.replaceWith(fresh);
  if (shown.nodeType !== Node.ELEMENT_NODE) {
    if (shown.nodeValue !== fresh.nodeValue) shown.nodeValue = fresh.nodeValue;
    return;
  }
  if (fresh.hasAttribute("data-kept")) return;
  // A form keeps its idempotency key, so that two clicks around a refresh still count as one.
  if (shown.matches("input[name=key]") && fresh.matches("input[name=key]")) return;

  for (const name of shown.getAttributeNames()) {
    if (!fresh.hasAttribute(name)) shown.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (shown.getAttribute(name) !== value) shown.setAttribute(name, value);
  }
  const [old, current] = [[...shown.childNodes], [...fresh.childNodes]];
  current.forEach((node, index) => (old[index] ? morph(old[index], node) : shown.append(node)));
  old.slice(current.length).forEach((node) => node.remove());
}

/** Unlike fetch, this gives a parsed document, so no string is ever turned into markup here. */
function fetchThisPage(isKeeping) {
  return new Promise((resolve) => {
    const request = new XMLHttpRequest();
    request.open("GET", location.href);
    request.responseType = "document";
    request.timeout = PATIENCE_MS;
    if (isKeeping) request.setRequestHeader("Remit-Keeping", "1");
    request.onloadend = () => resolve(request.response);
    request.send();
  });
}

function signedInOn(page) {
  return page.querySelector("[data-person]").dataset.person;
}

/** Says whether the gateway answered. */
async function refresh(content) {
  const isKeeping = content.querySelector("[data-keep]") && Date.now() - drawnInFullAt < KEEP_MS;
  const page = await fetchThisPage(isKeeping);
  if (page && new URL(page.URL).pathname === "/sign-in") {
    delete content.dataset.refresh;
    location.assign(page.URL);
  }
  const fresh = page?.getElementById("content");
  if (!fresh) return false;
  // All tabs share one session. If another person has signed in, the name and menu must change too.
  if (signedInOn(page) !== signedInOn(document)) {
    delete content.dataset.refresh;
    location.reload();
    return true;
  }
  if (!isKeeping) drawnInFullAt = Date.now();
  if (!isPaused) morph(content, fresh);
  document.title = page.title;
  return true;
}

function showPulse(state) {
  const pulse = document.getElementById("pulse");
  pulse.hidden = !state;
  pulse.dataset.state = pulse.textContent = state;
}

async function stayLive(content) {
  showPulse("Live");
  while (content.dataset.refresh) {
    await new Promise((resolve) => setTimeout(resolve, Number(content.dataset.refresh)));
    if (document.hidden || isPaused) continue;
    const isReachable = await refresh(content);
    if (!isPaused) showPulse(isReachable ? "Live" : "Offline");
  }
  showPulse("");
}

/** Says which account an id stands for, in place of the field's hint. */
function describeChoice(input) {
  const hint = document.getElementById(`${input.id}-hint`);
  const chosen = [...input.list.options].find((option) => option.value === input.value.trim());
  if (!hint.matches(".hint")) return;
  hint.dataset.advice ??= hint.textContent;
  hint.textContent = chosen?.textContent ?? hint.dataset.advice;
}

async function copy(button) {
  // Browsers have no clipboard for a page on plain HTTP, and may refuse it to any.
  try {
    await navigator.clipboard.writeText(button.dataset.copy);
    button.animate({ color: ["var(--good)", "var(--good)"], scale: [1.3, 1] }, 600);
  } catch {
    getSelection().selectAllChildren(button.previousElementSibling);
  }
}

/** Sends the upload form without leaving its page, so that the file stays chosen after a preview. */
function previewInPlace(form) {
  const [file, outcome, preview, book] = ["file", "outcome", "preview", "book"].map((id) => document.getElementById(id));
  const message = (id) => document.getElementById(id).content.cloneNode(true);
  const show = (...nodes) => {
    outcome.replaceChildren(...nodes);
    book.hidden = !outcome.querySelector("[data-can-book]");
    preview.hidden = !book.hidden;
  };
  const setBusy = (isBusy) => [file, preview, book].forEach((control) => (control.disabled = isBusy));

  preview.classList.add("primary");
  show();
  file.addEventListener("change", () => show());
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    if (file.files[0].size > Number(file.dataset.mostBytes)) return show(message("too-large"));
    const request = new XMLHttpRequest();
    request.open("POST", event.submitter === book ? book.formAction : form.action);
    request.responseType = "document";
    request.onloadend = () => {
      const page = request.response;
      if (page && new URL(page.URL).pathname !== location.pathname) return location.assign(page.URL);
      setBusy(false);
      show(page?.querySelector("#outcome > *, .dead-end") ?? message("unanswered"));
      outcome.focus();
    };
    request.send(new FormData(form));
    setBusy(true);
    outcome.replaceChildren(message("sending"));
  });
}

document.addEventListener("click", (event) => {
  const button = event.target.closest("button");
  // The second half of a double click on Review must not press the Confirm that appears under it.
  if (button?.form && event.detail > 1) event.preventDefault();
  if (button?.id === "theme") switchTheme();
  if (button?.dataset.copy) copy(button);
  if (button?.id === "pulse") {
    isPaused = !isPaused;
    showPulse(isPaused ? "Paused" : "Live");
  }
});

document.addEventListener("input", ({ target }) => target.list && describeChoice(target));

document.addEventListener("keydown", (event) => {
  const search = document.getElementById("search");
  const isTyping = event.target.matches("input, select");
  if (search && event.key === "/" && !isTyping && !event.ctrlKey && !event.metaKey) {
    event.preventDefault();
    search.focus();
    search.select();
  }
});

document.addEventListener("DOMContentLoaded", () => {
  const content = document.getElementById("content");
  if (content?.dataset.refresh) stayLive(content);
  // A refused form is the answer to a POST, which Back could only show by sending it again.
  if (document.querySelector(".dialog")) history.replaceState(null, "", location.href);
  document.querySelectorAll("input[list]").forEach(describeChoice);
  document.querySelectorAll("form#upload").forEach(previewInPlace);
});

showTheme(localStorage.getItem("theme"));
