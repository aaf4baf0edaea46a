// The transfer form and the statement, as people really use them.

import assert from "node:assert/strict";

import { account, api, backstage, balance, move, scenario, url } from "./harness.js";

await scenario("an old account is found by its owner, the review warns, and Back works", async (visitor) => {
  const [payer, payee] = [await account("old payer", 1000), await account("old payee", 0, { external_id: "crm-7" })];
  await Promise.all(Array.from({ length: 100 }, () => account("newer")));
  await api(`/accounts/${payee}/freeze`, {});
  await visitor.signIn();
  await visitor.open("/transfers/new");

  await visitor.fill({ Payer: "nobody", Payee: payee, Amount: "12,50" });
  await visitor.press("Review");
  await visitor.sees("Payer's account matches no account");
  await visitor.fill({ Payer: "old payer", Payee: "crm-7" });
  await visitor.press("Review");
  await visitor.page.getByRole("radio", { name: "old payer" }).check();
  await visitor.page.getByRole("radio", { name: "old payee" }).check();
  await visitor.photograph("picker");
  await visitor.press("Review");
  await visitor.sees(/old payer is 2\.50 EUR short.*old payee is frozen.*12\.50 EUR/);
  await visitor.photograph("warnings");

  await api(`/accounts/${payee}/unfreeze`, {});
  await visitor.press("Change");
  await visitor.fill({ Amount: "7,5" });
  await visitor.press("Review");
  await visitor.control("Confirm").waitFor();
  assert.equal(await visitor.page.locator(".notice").count(), 0);
  await visitor.press("Confirm");
  await visitor.sees("The money has arrived");

  await visitor.page.goBack();
  await visitor.sees("This form has been sent already");
  await visitor.photograph("sent-already");
  await visitor.page.goBack();
  await visitor.press("Review");
  await visitor.press("See what it did");
  await visitor.sees("Transfer of 7.50 EUR");
  assert.deepEqual([await balance(payer), await balance(payee)], [250, 750]);
});

await scenario("a name that a customer chose is kept apart from one that staff chose", async (visitor) => {
  const [payer] = [await account("payer", 100), await account("c20", 0, { external_id: "vendor-20" })];
  await visitor.signIn("customer", "c21");
  await visitor.open("/accounts/new");
  await visitor.fill({ "External id": "vendor-20" });
  await visitor.press("Open account");
  await visitor.sees("What it can pay now");
  await visitor.signIn();

  await visitor.search("vendor-20");
  await visitor.sees("c20", "Accounts with this external id");
  await visitor.sees("c21", "Accounts that customers gave this external id");
  await visitor.open(`/transfers/new?from_account_id=${payer}&to_account_id=vendor-20&amount=1`);
  await visitor.press("Review");
  await visitor.sees(/Pick one of these accounts\s*c20 .*c21.*Its customer chose this id/);
});

await scenario("a customer reads its whole statement, with no dead link and no word of why it was frozen", async (visitor) => {
  const [own, shop] = [await account("Zoë/Ω", 5000, { name: "Wallet" }), await account("shop")];
  const description = `Invoice 2026-0042: ${"consulting and travel, ".repeat(8)}due on the last day`;
  await move("/transfers", { from_account_id: own, to_account_id: shop, amount: 100, description });
  const sources = [{ type: "account", account_id: own, amount: 200 }];
  const hold = await move("/payments", { to_account_id: shop, sources, capture: "manual" });
  await api(`/accounts/${own}/freeze`, { reason: "suspected laundering" });
  await api(`/accounts/${own}/unfreeze`, {});
  await visitor.signIn("customer", "Zoë/Ω");
  await visitor.open(`/transfers/new?from_account_id=${own}&to_account_id=${shop}&amount=3&description=Mine`);
  await visitor.press("Review");
  await visitor.press("Confirm");
  await visitor.sees("The money has arrived");

  await visitor.open(`/accounts/${own}`);
  await visitor.sees("2.00 EUR", "Holds");
  assert.deepEqual(await visitor.page.locator("main a[href^='/sagas/']").allInnerTexts(), ["Mine"]);
  const entry = visitor.page.locator("td.lead > a", { hasText: description });
  assert.ok(await entry.evaluate((it) => it.scrollWidth <= it.clientWidth), "the description is cut off");
  await visitor.sees(/Frozen by staff/, "History");
  assert.doesNotMatch(await visitor.page.content(), /laundering|olive/);
  await visitor.photograph("statement");

  const period = async (from, to) => {
    await visitor.page.getByLabel("From", { exact: true }).fill(from);
    await visitor.page.getByLabel("To", { exact: true }).fill(to);
  };
  await period("2026-01-01", "2026-01-31");
  const [download] = await Promise.all([visitor.page.waitForEvent("download"), visitor.press("Download CSV")]);
  assert.equal(download.suggestedFilename(), `statement-Zoë-Ω-Wallet-${own.slice(-8)}-2026-01-01-to-2026-01-31.csv`);
  await period("2026-02-01", "2026-01-31");
  await visitor.press("Show");
  await visitor.sees("From (2026-02-01) must not be after To (2026-01-31).", "Statement");
  await api(`/payments/${hold.id}/cancel`, {});
});

await scenario("when someone else signs in, a live tab follows and an open form is refused", async (visitor) => {
  const [payer, payee] = [await account("payer", 5000), await account("payee")];
  const context = visitor.page.context();
  await visitor.signIn();
  const live = await context.newPage();
  await live.goto(`${url}/`);
  await visitor.open(`/transfers/new?from_account_id=${payer}&to_account_id=${payee}&amount=5`);
  await visitor.press("Review");
  await visitor.control("Confirm").waitFor();

  await context.request.get(`${url}/sign-in?token=${await backstage("token", "service", "backend")}`);

  await live.locator(".who", { hasText: "backend" }).waitFor();
  assert.equal(await live.getByRole("link", { name: "Dead letters" }).count(), 0);
  await visitor.press("Confirm");
  await visitor.sees("Someone else has signed in since this form was opened");
  assert.equal(await balance(payee), 0);
  assert.equal((await visitor.open("/nope")).status(), 404);
  await visitor.sees("There is no page at /nope.");
  await visitor.photograph("not-found");
  [403, 404].forEach((status) => visitor.excuse(status));
});
