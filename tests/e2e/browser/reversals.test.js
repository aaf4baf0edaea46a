// Reversals: by hand, and for what reconciliation finds at the provider.

import assert from "node:assert/strict";

import { account, api, backstage, balance, card, eventually, move, scenario } from "./harness.js";

const reasonsOffered = (visitor) =>
  visitor.page.getByLabel("Reason").locator("option").evaluateAll((all) => all.map((it) => it.value));

async function reconcile() {
  const { id } = await api("/reconciliations", { scope: "recent" });
  await eventually(async () => (await api(`/reconciliations/${id}`)).status === "completed");
  return id;
}

await scenario("a card topup is refunded in part, and the rest is reversed as a mistake", async (visitor) => {
  const wallet = await account("wallet");
  const source = { type: "card", payment_method: "pm_card_visa" };
  const { id } = await move("/topups", { account_id: wallet, amount: 5000, source });
  const inCash = await move("/topups", { account_id: wallet, amount: 100 });
  await visitor.signIn("service", "backend");
  await visitor.open(`/sagas/${inCash.id}`);
  assert.deepEqual(await visitor.page.locator(".actions .button").allInnerTexts(), ["Reverse"]);
  await visitor.press("Reverse");
  await visitor.control("Review").waitFor();
  assert.deepEqual(await reasonsOffered(visitor), ["mistake", "bank_return"]);

  await visitor.open(`/sagas/${id}`);
  await visitor.press("Refund");
  await visitor.fill({ Amount: "20" });
  await visitor.press("Review");
  await visitor.press("Confirm");
  await visitor.sees("The money has arrived");

  await visitor.open(`/sagas/${id}`);
  await visitor.press("Reverse");
  await visitor.fill({ Amount: "30.01" });
  assert.deepEqual(await reasonsOffered(visitor), ["mistake", "chargeback", "bank_return", "provider_refund"]);
  await visitor.press("Review");
  await visitor.sees("Amount must be at most the 30.00 EUR that is left.");
  await visitor.photograph("reverse");
  await visitor.fill({ Amount: "" });
  await visitor.press("Review");
  await visitor.sees(/The provider is not asked.*30\.00 EUR/);
  await visitor.press("Confirm");
  await visitor.sees(/Reversal of 30\.00 EUR\s*Completed\s*Mistake/);

  await visitor.page.getByRole("region", { name: "Details" }).getByRole("link").click();
  await visitor.sees("20.00 refunded, 30.00 reversed");
  await visitor.sees(/Reversal.*Mistake.*Refund/, "Refunds and reversals");
  assert.equal(await visitor.page.locator(".actions .button").count(), 0);
  assert.equal(await balance(wallet), 100);
});

await scenario("a dispute is booked once, and a booking that failed can be made again", async (visitor) => {
  const shop = await account("disputed shop");
  const { id, sources } = await move("/payments", { to_account_id: shop, sources: [card(9000)] });
  await move("/withdrawals", { account_id: shop, amount: 8000 });
  await backstage("dashboard_refund", sources[0].provider_id, 500);
  const dispute = await backstage("control", "disputes", { payment_intent: sources[0].provider_id, amount: 3000 });
  const run = await reconcile();
  await visitor.signIn();
  const pressBookIt = (kind) => visitor.page.getByRole("row", { name: kind }).getByRole("link", { name: "Book it" }).click();
  const book = async (kind, outcome) => {
    await visitor.open(`/sagas/${id}`);
    await pressBookIt(kind);
    await visitor.press("Confirm");
    await visitor.sees(outcome);
    const booking = visitor.page.url().split("/").at(-1);
    await eventually(async () => (await api(`/transactions/${booking}`)).phase === "done");
  };

  await visitor.open(`/reconciliations/${run}`);
  await visitor.sees(/holder has disputed this.*and 30\.00 EUR of that is not booked/, "Discrepancies");
  await visitor.photograph("findings");
  await pressBookIt("Dispute not booked");
  await visitor.sees("disputed shop will be 20.00 EUR in debt");
  await visitor.photograph("booking-review");
  const stale = await visitor.page.context().newPage();
  await stale.goto(visitor.page.url());
  await visitor.press("Confirm");
  await visitor.sees(/Reversal of 30\.00 EUR\s*Completed\s*Chargeback\s*Forced/);
  await visitor.photograph("chargeback");
  await visitor.press("Reverse");
  await visitor.control("Review").waitFor();
  assert.deepEqual(await reasonsOffered(visitor), ["reinstatement"]);

  // This one fails, since the shop is short. That must not give the stale page another key.
  await move("/reversals", { transaction_id: id, reason: "mistake", currency: undefined });
  await stale.getByRole("button", { name: "Confirm" }).click();
  await stale.getByText("This has been done already").waitFor();
  assert.equal(await balance(shop), -2000);
  await book("Provider refund not booked", /Reversal of 5\.00 EUR\s*Completed\s*Provider refund/);

  await backstage("control", `disputes/${dispute.id}`, { status: "won" });
  await reconcile();
  await visitor.open(`/sagas/${id}`);
  await visitor.photograph("disputed-payment");
  await api(`/accounts/${shop}/freeze`, {});
  await book("Reinstatement not booked", /Failed\s*Reinstatement/);
  await api(`/accounts/${shop}/unfreeze`, {});
  await book("Reinstatement not booked", /Completed\s*Reinstatement/);

  // The first run still lists the dispute, whose booking has now been undone.
  await visitor.open(`/reconciliations/${run}`);
  await pressBookIt("Dispute not booked");
  await visitor.sees("This has been done already");
  assert.equal(await balance(shop), 500);

  const won = await backstage("control", "disputes", { payment_intent: sources[0].provider_id, amount: 700 });
  const outdated = await reconcile();
  await backstage("control", `disputes/${won.id}`, { status: "won" });
  await reconcile();
  await visitor.open(`/reconciliations/${outdated}`);
  await pressBookIt("Dispute not booked");
  await visitor.sees("no longer finds this");
  assert.deepEqual((await api(`/sagas/${id}/discrepancies`)).data, []);
});
