// What the scenarios share: the browser, the API, and a line to the Rust test that owns the stack.

import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { existsSync } from "node:fs";
import path from "node:path";
import { createInterface } from "node:readline";
import { test } from "node:test";

import { chromium } from "playwright-core";

/** It suits a machine that is badly overloaded. */
const PATIENCE_MS = 120_000;
const MAC_CHROME = "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome";

const answers = createInterface({ input: process.stdin });

/** Has tests/e2e/tests/e2e/console/backstage.rs do what the API can't. */
export async function backstage(...request) {
  process.stdout.write(`\nbackstage ${JSON.stringify(request)}\n`);
  const [line] = await once(answers, "line");
  return JSON.parse(line);
}

function findChromium() {
  const folders = process.env.PATH.split(path.delimiter);
  const onPath = ["chromium", "chromium-browser", "google-chrome"].flatMap((name) =>
    folders.map((folder) => path.join(folder, name)),
  );
  const found = process.env.CHROMIUM ?? [...onPath, MAC_CHROME].find(existsSync);
  return found ?? assert.fail("Chromium was not found: run `make setup`, or set CHROMIUM");
}

export const url = await backstage("url");
const operatorToken = await backstage("token", "operator", "olive");

// No name resolves, so neither a page nor the browser itself can reach anything but the stack.
const browser = await chromium.launch({
  executablePath: findChromium(),
  args: [
    "--disable-background-networking",
    "--disable-gpu",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
  ],
  timeout: PATIENCE_MS,
});

export async function finish() {
  await browser.close();
  answers.close();
}

/** Calls the API as an operator, and by default waits for whatever saga that starts. */
export async function api(route, body, prefer = "wait=30") {
  const request = {
    method: body ? "POST" : "GET",
    body: JSON.stringify(body),
    headers: {
      authorization: `Bearer ${operatorToken}`,
      "content-type": "application/json",
      "idempotency-key": randomUUID(),
      prefer,
    },
  };
  const response = await eventually(async () => {
    const response = await fetch(`${url}/api/v1${route}`, request);
    return response.status !== 503 && response;
  });
  const answer = await response.json();
  assert.ok(response.ok, `${route}: ${JSON.stringify(answer)}`);
  return answer;
}

export async function remove(route) {
  const request = { method: "DELETE", headers: { authorization: `Bearer ${operatorToken}` } };
  assert.equal((await fetch(`${url}/api/v1${route}`, request)).status, 204);
}

/** Waits until `probe` answers with something, and answers with that. */
export async function eventually(probe) {
  for (const deadline = Date.now() + PATIENCE_MS; Date.now() < deadline; ) {
    const found = await probe();
    if (found) return found;
    await new Promise((resolve) => setTimeout(resolve, 100));
  }
  assert.fail(`gave up waiting for ${probe}`);
}

/** Starts a movement, and answers once its transaction has ended or waits for a person. */
export async function move(route, body) {
  const { id } = await api(route, { currency: "EUR", ...body });
  return eventually(async () => {
    const transaction = await api(`/transactions/${id}`);
    return ["done", "awaiting_capture", "awaiting_customer"].includes(transaction.phase) && transaction;
  });
}

export async function account(owner, balance = 0, fields = {}) {
  const { id, currency } = await api("/accounts", { owner, currency: "EUR", ...fields });
  if (balance) await move("/topups", { account_id: id, amount: balance, currency });
  return id;
}

export const balance = async (id) => (await api(`/accounts/${id}`)).balance;
export const card = (amount) => ({ type: "card", payment_method: "pm_card_visa", amount });
export const from = (account_id, amount) => ({ type: "account", account_id, amount });

/** Text that would do harm if a page took it for markup. */
export const MARKUP = `"'></title></pre><img/src=x/onerror=alert(1)><b/id=injected>&amp;`;

/** A person at a browser of their own. */
class Visitor {
  /** What the browser's console has shown, and any dialog that a script has opened. */
  complaints = [];

  constructor(page) {
    this.page = page;
    page.on("pageerror", (error) => this.complaints.push(error.message));
    page.on("console", (message) => {
      if (["error", "warning"].includes(message.type())) this.complaints.push(message.text());
    });
    page.on("dialog", (dialog) => {
      this.complaints.push(`a dialog opened: ${dialog.message()}`);
      dialog.dismiss();
    });
  }

  async signIn(role = "operator", subject = "olive") {
    await this.open(`/sign-in?token=${await backstage("token", role, subject)}`);
  }

  open(route) {
    return this.page.goto(url + route);
  }

  control(name) {
    const main = this.page.getByRole("main");
    const named = { name, exact: true };
    return main.getByRole("link", named).or(main.getByRole("button", named));
  }

  async press(name) {
    await this.control(name).first().click();
  }

  async fill(fields) {
    for (const [label, value] of Object.entries(fields)) {
      await this.page.getByRole("main").getByLabel(label).fill(value);
    }
  }

  async search(term) {
    await this.page.keyboard.press("/");
    await this.page.keyboard.type(term);
    await Promise.all([this.page.waitForEvent("load"), this.page.keyboard.press("Enter")]);
  }

  /** Waits for `text` to show, in the region of that name or anywhere in the page's content. */
  async sees(text, region) {
    const where = region
      ? this.page.getByRole("region", { name: region, exact: true })
      : this.page.getByRole("main");
    await where.filter({ hasText: text }).waitFor();
  }

  async seesMarkupAsText(region) {
    await this.sees(MARKUP, region);
    assert.equal(await this.page.locator("#injected, img[src^=x]").count(), 0);
  }

  /** Each line of the review, with its white space folded. */
  async reviewed() {
    await this.control("Confirm").waitFor();
    const lines = await this.page.locator(".review .facts > div").allInnerTexts();
    return lines.map((line) => line.replace(/\s+/g, " "));
  }

  /** Waits for a saga's page to put that much at the sources, in transit and delivered. */
  async seesMoney(...amounts) {
    const places = this.page.locator(".place > .value");
    for (const [index, amount] of amounts.entries()) {
      await places.nth(index).filter({ hasText: new RegExp(`^${amount} `) }).waitFor();
    }
  }

  async seesOnlyNamedControls() {
    assert.doesNotMatch(await this.page.locator("body").ariaSnapshot(), /- (link|button|textbox|combobox|searchbox):?$/m);
  }

  /** Fails if the page is too wide for a phone. Keeps pictures of it, if SCREENSHOTS names a folder. */
  async photograph(name) {
    const desk = this.page.viewportSize();
    for (const [suffix, viewport] of [["-phone", { width: 360, height: 740 }], ["", desk]]) {
      await this.page.setViewportSize(viewport);
      const width = await this.page.evaluate(() => document.documentElement.scrollWidth);
      assert.equal(width, viewport.width, `${name}${suffix} spills over`);
      const cutOff = await this.page.locator(".card").evaluateAll((cards) => cards.some((it) => it.scrollWidth > it.clientWidth));
      assert.ok(!cutOff, `a card of ${name}${suffix} is cut off`);
      await this.keepPicture(name + suffix);
    }
  }

  async keepPicture(name) {
    if (!process.env.SCREENSHOTS) return;
    const file = path.join(process.env.SCREENSHOTS, `${name}.png`);
    await this.page.screenshot({ path: file, fullPage: true, caret: "initial" });
  }

  /** Browsers log every answer with an error status, even the ones that a scenario is after. */
  excuse(status) {
    this.complaints = this.complaints.filter((text) => !text.includes(`status of ${status}`));
  }
}

/** A test, which also fails if the browser's console shows an error or a warning. */
export async function scenario(name, play, options = {}) {
  if (!name.match(process.env.SCENARIO)) return;
  await test(name, async () => {
    const context = await browser.newContext({ viewport: { width: 1440, height: 900 }, ...options });
    context.setDefaultTimeout(PATIENCE_MS);
    const visitor = new Visitor(await context.newPage());
    try {
      await play(visitor);
      assert.deepEqual(visitor.complaints, []);
    } catch (error) {
      console.error(`${visitor.page.url()} showed:\n${await visitor.page.innerText("body")}`);
      throw error;
    } finally {
      await context.close();
    }
  });
}
