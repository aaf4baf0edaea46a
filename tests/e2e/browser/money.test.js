// Accounts, transfers and payments.

import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";

import { account, api, backstage, balance, move, scenario } from "./harness.js";

async function reviewTransfer(visitor, fields) {
  await visitor.open("/transfers/new");
  await visitor.fill(fields);
  await visitor.press("Review");
}

const transfersOf = async (id) => (await api(`/transactions?type=transfer&account_id=${id}`)).data;

await scenario("a newcomer opens an account, sends a transfer and watches it complete", async (visitor) => {
  const payee = await account("bashir", 0, { currency: "KWD" });
  await visitor.signIn();
  await visitor.press("Open an account");
  await visitor.fill({ Owner: "amal", Name: "Wallet", Currency: "kwd" });
  await visitor.press("Open account");
  await visitor.press("Top up");
  await visitor.fill({ Amount: "1500" });
  await visitor.press("Review");
  await visitor.press("Confirm");
  await visitor.sees("The money has arrived");

  await visitor.press("amal · Wallet");
  await visitor.press("Send a transfer");
  await visitor.fill({ Payee: payee, Amount: "1200.505", Description: "Rent" });
  await visitor.press("Review");
  await visitor.sees("1,200.505 KWD");
  await visitor.photograph("review");
  assert.deepEqual(await transfersOf(payee), [], "nothing moves before it is confirmed");
  await backstage("hold", "account");
  await visitor.press("Confirm");
  await visitor.sees("The money is on its way");
  await visitor.seesMoney("1,200.505", "0.000", "0.000");
  await backstage("release");

  await visitor.sees("The money has arrived");
  await visitor.seesMoney("0.000", "0.000", "1,200.505");
  await visitor.sees(/Reserve.*1 attempt.*Debit.*Credit.*Completed/, "Timeline");
  assert.equal(await balance(payee), 1_200_505);

  await visitor.press("amal · Wallet");
  await visitor.sees(/Rent.*−1,200\.505\s*299\.495/, "Statement");
  await visitor.page.getByRole("img", { name: /balance after each of 2 entries/ }).waitFor();
  await visitor.photograph("account");
  const [download] = await Promise.all([visitor.page.waitForEvent("download"), visitor.press("Download CSV")]);
  assert.match(await readFile(await download.path(), "utf8"), /1500\.000[^]*-1200\.505/);
  await visitor.page.getByLabel("To", { exact: true }).fill("2001-01-01");
  await visitor.press("Show");
  await visitor.sees("No entries", "Statement");
});

await scenario("a double click pays once", async (visitor) => {
  const [payer, payee] = [await account("payer", 5000), await account("payee")];
  await visitor.signIn();
  await reviewTransfer(visitor, { Payer: payer, Payee: payee, Amount: "10" });

  // Browsers may drop the first of two quick submissions, so this one is made to arrive in full.
  await visitor.control("Confirm").evaluate(async (button) => {
    const body = new URLSearchParams(new FormData(button.form, button));
    await fetch(location.href, { method: "POST", body });
  });
  assert.equal((await transfersOf(payee)).length, 1);
  await visitor.control("Confirm").dblclick();

  await visitor.sees("The money has arrived");
  assert.equal((await transfersOf(payee)).length, 1);
  assert.equal(await balance(payee), 1000);
});

await scenario(
  "without scripts, a mistake is shown at its field, and a failure is told in words",
  async (visitor) => {
    const [payer, payee] = [await account("penny", 500), await account("payee")];
    const inYen = await account("yuki", 0, { currency: "JPY" });
    await visitor.signIn();

    await reviewTransfer(visitor, { Payer: payer, Payee: inYen, Amount: "7.505" });
    await visitor.sees("Payee's account is in JPY, not EUR.");
    await visitor.photograph("mistake");
    await visitor.fill({ Payee: payee });
    await visitor.press("Review");
    await visitor.sees("Amount must have at most 2 decimals in EUR.");
    await visitor.fill({ Amount: "75" });
    await visitor.press("Review");
    await visitor.press("Change");
    await visitor.fill({ Amount: "7.50" });
    await visitor.press("Review");
    await visitor.press("Confirm");

    await visitor.page.waitForURL(/sagas/);
    await api(new URL(visitor.page.url()).pathname);
    await visitor.page.reload();
    await visitor.sees("penny was short of available funds.");
    await visitor.seesMoney("7.50", "0.00", "0.00");
  },
  { javaScriptEnabled: false },
);

await scenario("a payment is captured in part and refunded, and another is canceled", async (visitor) => {
  const [points, shop] = [await account("buyer", 5000), await account("shop")];
  const sources = [
    { type: "account", account_id: points, amount: 600 },
    { type: "card", payment_method: "pm_card_visa", amount: 400 },
  ];
  const hold = () => move("/payments", { to_account_id: shop, sources, capture: "manual" });
  const [first, second] = [await hold(), await hold()];
  await visitor.signIn("service", "backend");
  await visitor.open(`/accounts/${points}`);
  await visitor.sees(/6\.00 EUR.*6\.00 EUR/, "Holds");

  await visitor.open(`/sagas/${first.id}`);
  await visitor.press("Capture");
  await visitor.fill({ Amount: "8" });
  await visitor.press("Review");
  await visitor.press("Confirm");
  await visitor.seesMoney("2.00", "0.00", "8.00");

  await visitor.press("Refund");
  await visitor.fill({ Amount: "8.01" });
  await visitor.press("Review");
  await visitor.sees("Amount must be at most the 8.00 EUR that is left.");
  await visitor.fill({ Amount: "3" });
  await visitor.press("Review");
  await visitor.press("Confirm");
  await visitor.sees(/Refund of 3\.00 EUR\s*Completed/);

  await visitor.open(`/sagas/${second.id}`);
  await visitor.press("Cancel payment");
  await visitor.press("Release the hold");
  await visitor.sees("Nothing is left on hold");
  await visitor.sees(/Canceled by backend.*Release.*Compensation/, "Timeline");
  assert.deepEqual([await balance(points), await balance(shop)], [4500, 500]);
});

await scenario("search finds by id, idempotency key, owner and external id", async (visitor) => {
  const id = await account("Zoë & Sons", 0, { external_id: "crm/17?a=b" });
  const topup = await move("/topups", { account_id: id, amount: 123 });
  await visitor.signIn();

  for (const [term, found, region] of [
    [id.toUpperCase(), "What it can pay now"],
    [` ${topup.id} `, "Topup of 1.23 EUR"],
    [topup.idempotency_key, "1.23 EUR", "Transactions with this idempotency key"],
    ["Zoë & Sons", "crm/17?a=b", "Accounts of this owner"],
    ["crm/17?a=b", "Zoë & Sons", "Accounts with this external id"],
    ["nobody", "Nothing matches"],
  ]) {
    await visitor.search(term);
    await visitor.sees(found, region);
    await visitor.photograph(`search-${region ?? found}`);
  }
});
