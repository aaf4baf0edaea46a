// The console while a service is down.

import assert from "node:assert/strict";

import { account, backstage, balance, move, scenario } from "./harness.js";

await scenario("with the account service down, an operator gets in, is told, and sees it return", async (visitor) => {
  const id = await account("olga");
  const topup = await move("/topups", { account_id: id, amount: 4200 });
  await backstage("kill", "account");
  try {
    await visitor.signIn();
    await visitor.sees("The account service is down", "Needs attention");
    await visitor.sees("The account service can't be reached", "Books");
    await visitor.photograph("outage");
    await visitor.search("olga");
    await visitor.sees("Not everything could be searched");
    await visitor.search(topup.id);
    await visitor.seesMoney("0.00", "0.00", "42.00");
    await visitor.open(`/accounts/${id}`);
    await visitor.sees("Not available right now");
  } finally {
    await backstage("start", "account");
  }

  await visitor.sees("42.00 EUR");
  visitor.excuse(503);
});

await scenario("a transfer that met an outage is safe to send again", async (visitor) => {
  const [payer, payee] = [await account("payer", 5000), await account("payee")];
  await visitor.signIn();
  await visitor.open(`/transfers/new?from_account_id=${payer}&to_account_id=${payee}&amount=5`);
  await visitor.press("Review");
  const key = () => visitor.page.locator("[name=key]").first().inputValue();
  const firstKey = await key();

  await backstage("kill", "transaction");
  try {
    await visitor.press("Confirm");
    await visitor.sees("It is safe to send this form again");
  } finally {
    await backstage("start", "transaction");
  }
  assert.equal(await key(), firstKey);
  await visitor.press("Review");
  await visitor.press("Confirm");

  await visitor.sees("The money has arrived");
  assert.equal(await balance(payee), 500);
});
