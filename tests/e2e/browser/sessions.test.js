// Signing in, roles, and other sites.

import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";

import { account, api, backstage, move, scenario, url } from "./harness.js";

/** Shows `html` from another port, to which `SameSite` gives our cookie all the same. */
async function visitAnotherSite(page, html) {
  const server = createServer((_, response) => {
    response.setHeader("content-type", "text/html");
    response.end(`<link rel="icon" href="data:,">${html}`);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  try {
    await page.goto(`http://127.0.0.1:${server.address().port}/`);
  } finally {
    server.close();
    server.closeAllConnections();
  }
}

await scenario("the link signs in, and leaves no token where a script could read it", async (visitor) => {
  const { page } = visitor;
  await visitor.signIn();

  await visitor.sees("Nothing needs attention");
  await visitor.sees("No money has moved yet");
  assert.equal(page.url(), `${url}/`);
  assert.equal(await page.evaluate(() => document.cookie), "");
  const [{ httpOnly, sameSite, value }] = await page.context().cookies();
  assert.deepEqual({ httpOnly, sameSite }, { httpOnly: true, sameSite: "Lax" });
  assert.ok(!(await page.content()).includes(value));

  await page.getByRole("button", { name: "Sign out" }).click();
  await visitor.sees("Access token");
  assert.deepEqual(await page.context().cookies(), []);
});

await scenario("signing in leads on to the page that was asked for", async (visitor) => {
  const token = await backstage("token", "operator", "olive");
  await visitor.open("/accounts?status=frozen");

  await visitor.fill({ "Access token": token.slice(0, -4) });
  await visitor.press("Sign in");
  await visitor.sees("You are not signed in");

  await visitor.fill({ "Access token": token });
  await visitor.press("Sign in");
  await visitor.page.waitForURL(`${url}/accounts?status=frozen`);
});

await scenario("a live page goes to the sign-in once its token is refused", async (visitor) => {
  await visitor.signIn();
  const context = visitor.page.context();
  const [cookie] = await context.cookies();

  await context.addCookies([{ ...cookie, value: cookie.value.slice(0, -4) }]);

  await visitor.sees("Access token");
});

await scenario("a customer and a service are offered what their roles allow", async (visitor) => {
  const [own, anothers] = [await account("carol", 5000), await account("someone else")];
  const paid = await move("/transfers", { from_account_id: own, to_account_id: anothers, amount: 1 });
  const sections = () => visitor.page.getByLabel("Sections").getByRole("link").allInnerTexts();
  const offers = () => visitor.page.locator(".actions .button").allInnerTexts();

  await visitor.signIn("customer", "carol");
  await visitor.sees("49.99 EUR", "Accounts");
  assert.deepEqual(await sections(), ["Overview", "Activity", "Transactions", "Accounts", "API reference"]);
  await visitor.open(`/accounts/${own}`);
  assert.deepEqual(await offers(), ["Activity", "Edit", "Send a transfer"]);
  await visitor.press("Send a transfer");
  await visitor.fill({ Payee: anothers, Amount: "2" });
  await visitor.press("Review");
  await visitor.press("Confirm");
  await visitor.sees("The money has arrived");
  assert.ok(!(await visitor.page.content()).includes("someone else"));
  await visitor.search(anothers);
  await visitor.sees("Nothing matches");
  assert.equal((await visitor.open(`/accounts/${anothers}`)).status(), 404);
  assert.equal((await visitor.open("/dead-letters")).status(), 403);

  await visitor.signIn("service", "backend");
  await visitor.open(`/accounts/${anothers}`);
  assert.deepEqual(await offers(), ["Activity", "Edit", "Top up", "Exchange", "Split a payment", "Send a transfer"]);
  await visitor.open(`/sagas/${paid.id}`);
  assert.deepEqual(await offers(), ["Refund", "Reverse"]);
  assert.equal((await visitor.open(`/accounts/${own}/freeze`)).status(), 403);
  [403, 404].forEach((status) => visitor.excuse(status));
});

await scenario("a form on another site moves no money", async (visitor) => {
  const [payer, payee] = [await account("payer", 5000), await account("payee")];
  const fields = { from_account_id: payer, to_account_id: payee, amount: 10, key: payer, step: "confirm" };
  const inputs = Object.entries(fields).map(([name, value]) => `<input name=${name} value=${value}>`);
  const form = `<form method=post action=${url}/transfers/new>${inputs.join("")}<button>Go</button></form>`;
  await visitor.signIn();

  await visitAnotherSite(visitor.page, form);
  await visitor.page.getByRole("button").click();

  await visitor.sees("not sent from the console's own pages");
  visitor.excuse(403);
  assert.deepEqual((await api(`/transactions?idempotency_key=${fields.key}`)).data, []);
});

await scenario("a sign-in link on another site asks first", async (visitor) => {
  const token = await backstage("token", "customer", "stranger");

  await visitAnotherSite(visitor.page, `<a href="${url}/sign-in?token=${token}">Go</a>`);
  await visitor.page.getByRole("link").click();

  await visitor.sees("It signs you in as stranger (customer)");
  assert.deepEqual(await visitor.page.context().cookies(), []);
  await visitor.press("Sign in");
  await visitor.sees("Overview");
});
