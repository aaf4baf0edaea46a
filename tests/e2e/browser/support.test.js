// The daily work of support, of a customer and of an accountant.

import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";

import { MARKUP, account, api, from, move, scenario } from "./harness.js";

const ada = await account("ada-7", 20_000, { name: "Wallet", display_name: "Ada Lovelace" });
const baker = await account("baker", 0, { display_name: `Bakery ${MARKUP}` });
const pay = (amount, fields) => move("/transfers", { from_account_id: ada, to_account_id: baker, amount, ...fields });
const cake = await pay(4017, { description: "Birthday cake", reference: "order-8812", metadata: { till: "t-9" } });

await scenario("a viewer finds a payment by whatever the customer remembers, and is offered no change", async (visitor) => {
  await visitor.signIn("viewer", "vera");

  for (const [term, found, region] of [
    ["LOVEL", "ada-7", "Accounts with a name like this"],
    ["40,17 euros", "Birthday cake", "Transactions of this amount"],
    ["40.17", "Birthday cake", "Transactions of this amount"],
    ["cake birth", "40.17 EUR", "Transactions with these words"],
    ["order-8812", "Birthday cake", "Transactions with this reference"],
    ["till=t-9", "Birthday cake", "Transactions with this metadata"],
    [`…${cake.id.slice(-8)}`, "Birthday cake", "Transactions whose id ends so"],
    [ada.slice(-8), "ada-7", "Accounts whose id ends so"],
  ]) {
    await visitor.search(term);
    await visitor.sees(found, region);
    await visitor.keepPicture(`search-${region}`);
  }

  await visitor.open("/transactions");
  await visitor.fill({ From: cake.created_at.slice(0, 10), Min: "40.10", Max: "40.20", Words: "cake" });
  await visitor.press("Filter");
  await visitor.sees("Those that match");
  assert.equal(await visitor.page.locator("tbody tr").count(), 1);
  await visitor.photograph("transactions-filtered");
  await visitor.fill({ Min: "forty" });
  await visitor.press("Filter");
  await visitor.sees("Min must be a number");

  const pages = ["/", "/transactions", "/accounts", "/books", "/reconciliations", "/webhooks", `/accounts/${ada}`, `/sagas/${cake.id}`];
  for (const route of pages) {
    assert.equal((await visitor.open(route)).status(), 200, route);
    const changes = /\/(new|edit|topup|freeze|refund|reverse|resend|seal|acknowledge)\b/;
    assert.doesNotMatch(await visitor.page.innerHTML("main"), changes, route);
  }
  assert.equal((await visitor.open(`/accounts/${ada}/edit`)).status(), 403);
  visitor.excuse(403);
});

await scenario("staff change an account's names and overdraft, and its history says so", async (visitor) => {
  await visitor.signIn("service", "sam");
  await visitor.open(`/accounts/${ada}`);
  await visitor.press("Edit");
  await visitor.fill({ "External id": "crm-7", "Overdraft limit": "25" });
  await visitor.photograph("edit-account");
  await visitor.press("Save");

  await visitor.sees(/External id, overdraft limit changed by sam.*From 0\.00 EUR to 25\.00 EUR/, "History");
  assert.equal((await api(`/accounts/${ada}`)).display_name, "Ada Lovelace");
  await visitor.photograph("edited-account");
});

await scenario("a customer reads its activity in everyday words", async (visitor) => {
  await move("/refunds", { transaction_id: cake.id, amount: 500, currency: undefined });
  await pay(99_999);
  const hold = await move("/payments", { to_account_id: baker, sources: [from(ada, 300)], capture: "manual" });
  await visitor.signIn("customer", "ada-7");
  await visitor.page.getByLabel("Sections").getByRole("link", { name: "Activity" }).click();

  await visitor.sees(/Payment to Bakery.*Pending\s*−3\.00.*Didn't go through.*Refund from Bakery.*\+5\.00.*Birthday cake.*Done\s*−40\.17.*Money added/);
  await visitor.seesMarkupAsText();
  assert.doesNotMatch(await visitor.page.content(), /saga|idempoten/i);
  await visitor.photograph("activity");
  await api(`/payments/${hold.id}/cancel`, {});
});

await scenario("an accountant reads the books of any days, downloads them and seals them", async (visitor) => {
  await visitor.signIn();
  await visitor.page.getByRole("link", { name: "Books", exact: true }).click();
  await visitor.sees(/Not final.*Customers\s*EUR.*Settlement: external/, "Trial balance");
  await visitor.press("Seal now");
  await visitor.sees(/[1-9][\d,]* postings/, "Seals");
  await visitor.photograph("books");

  // The month may have ended since the payment.
  await visitor.fill({ From: cake.created_at.slice(0, 10) });
  await visitor.press("Show");
  const [download] = await Promise.all([visitor.page.waitForEvent("download"), visitor.press("Journal for hledger")]);
  assert.match(await readFile(await download.path(), "utf8"), /Wallet \| Birthday cake\n +customers:ada-7:\S+ +-40\.17 EUR/);

  await visitor.fill({ From: "2020-01-01", To: "2020-01-31", "Time zone": "europe/berlin" });
  await visitor.press("Show");
  await visitor.sees(/Final.*The books were empty/, "Trial balance");
});
