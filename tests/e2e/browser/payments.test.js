// Captures and refunds: the console shows the amounts and parties that really moved.

import assert from "node:assert/strict";

import { account, api, backstage, balance, card, eventually, from, move, scenario } from "./harness.js";

const refundsOf = async (id) => (await api(`/transactions?original_transaction_id=${id}`)).data;

await scenario("a part capture and a refund show each party's real share", async (visitor) => {
  const [points, shop] = [await account("buyer", 5000, { name: "Points" }), await account("shop")];
  const sources = [from(points, 3000), card(7000)];
  const { id } = await move("/payments", { to_account_id: shop, sources, capture: "manual" });
  await visitor.signIn("service", "backend");

  await visitor.open(`/transactions?account_id=${points}`);
  await visitor.press("Awaiting capture");
  await visitor.sees("Those of buyer · Points");
  assert.equal(await visitor.page.locator("tbody tr").count(), 1);
  await visitor.press("Completed");
  await visitor.sees(/Those of buyer · Points.*Topup/);

  await visitor.open(`/sagas/${id}/capture`);
  await visitor.fill({ Amount: "100.01" });
  await visitor.press("Review");
  await visitor.sees("Amount must be at most the 100.00 EUR that is on hold.");
  await visitor.fill({ Amount: "20" });
  await visitor.press("Review");
  assert.equal((await visitor.reviewed())[0], "From buyer · Points 20.00 EUR");
  await visitor.press("Change");
  await visitor.fill({ Amount: "60" });
  await visitor.press("Review");
  assert.deepEqual(await visitor.reviewed(), [
    "From buyer · Points 30.00 EUR Card pm_card_visa 30.00 EUR",
    "To shop 60.00 EUR",
    "Released Card pm_card_visa 40.00 EUR",
  ]);
  await visitor.photograph("capture-review");
  await visitor.press("Confirm");
  await visitor.sees("The money has arrived");
  await visitor.page.goBack();
  await visitor.sees("This has been done already");
  await visitor.press("See what it did");

  await visitor.press("Refund");
  await visitor.fill({ Amount: "20" });
  await visitor.press("Review");
  assert.deepEqual((await visitor.reviewed()).slice(0, 2), ["From shop 20.00 EUR", "Back to Card pm_card_visa 20.00 EUR"]);
  await visitor.press("Confirm");
  await visitor.sees("The money has arrived");

  await visitor.open(`/sagas/${id}`);
  await visitor.sees(/Payment of 60\.00 EUR\s*Completed\s*60\.00 of 100\.00 captured, 20\.00 refunded/);
  await visitor.sees(/Card\s*30\.00 EUR.*Released 40\.00 EUR\s*Refunded to it 20\.00 EUR/, "At the sources");
  await visitor.sees("The other 40.00 EUR of its hold was released.", "Timeline");
  await visitor.photograph("part-capture");
  await visitor.open(`/transactions?account_id=${shop}`);
  await visitor.sees("60.00 EUR 60.00 of 100.00 captured, 20.00 refunded");
  await visitor.photograph("part-capture-list");
});

await scenario("a refund that is pending at the provider counts, and one that fails later says so", async (visitor) => {
  const shop = await account("shop");
  const { id } = await move("/payments", { to_account_id: shop, sources: [card(4000)] });
  await visitor.signIn();
  await visitor.open(`/sagas/${id}/refund`);
  await visitor.fill({ Amount: "15" });
  await visitor.press("Review");
  await visitor.control("Confirm").waitFor();

  await backstage("switch", { effect: "pending", operation: "refund", amount: 2500, times: 1 });
  const refund = await api("/refunds", { transaction_id: id, amount: 2500 }, "wait=0");
  const atProvider = await backstage("refund_of", refund.id);
  await visitor.press("Confirm");
  await visitor.sees(/This has changed since you reviewed it.*25\.00 EUR is being refunded already/);
  await visitor.photograph("refund-changed");
  assert.equal((await refundsOf(id)).length, 1);

  await visitor.open(`/sagas/${id}`);
  await visitor.sees("25.00 EUR is being refunded already");
  await visitor.photograph("refund-pending");
  await visitor.press("Refund");
  assert.equal(await visitor.page.getByLabel("Amount").inputValue(), "15.00");
  await visitor.fill({ Amount: "25" });
  await visitor.press("Review");
  await visitor.sees("Amount must be at most the 15.00 EUR that is left.");

  await visitor.press("Back");
  await visitor.page.getByRole("region", { name: "Refunds" }).getByRole("link", { name: "Refund" }).click();
  await visitor.sees("25.00 EUR", "With the provider");
  await visitor.seesMoney("0.00", "0.00", "25.00", "0.00");
  assert.deepEqual(await visitor.page.locator(".actions .button").allInnerTexts(), ["Retry"]);
  await visitor.photograph("with-provider");

  await backstage("end_refund", atProvider, "succeeded");
  await visitor.sees("The money has arrived");
  await backstage("end_refund", atProvider, "failed");
  await api("/reconciliations", {});
  await visitor.sees("A refund did not reach the card");
  await visitor.sees(new RegExp(`${atProvider} failed after it had succeeded: 25\\.00 EUR of leg 1 \\(Card\\)`), "Discrepancies");
  await visitor.seesMoney("0.00", "0.00", "25.00", "0.00");
  assert.doesNotMatch(await visitor.page.innerText("main"), /has arrived/);
  await visitor.photograph("refund-failed");

  await visitor.open(`/sagas/${id}`);
  await visitor.sees("A refund did not reach the card");
  await visitor.sees("Refunded, but did not reach it 25.00 EUR", "At the sources");
  await visitor.photograph("payment-of-failed-refund");
  await visitor.press("Acknowledge");
  await visitor.sees(new RegExp(`Refund of 25\\.00 EUR.*${atProvider} failed`));
  await visitor.fill({ "What was done about it": "Paid by bank transfer" });
  await visitor.photograph("acknowledge");
  await visitor.press("Acknowledge");
  await visitor.sees("Paid by bank transfer", "Discrepancies");
});

await scenario("a pending refund counts although it is no longer among the newest", async (visitor) => {
  const shop = await account("shop");
  const { id } = await move("/payments", { to_account_id: shop, sources: [card(4000)] });
  await backstage("switch", { effect: "pending", operation: "refund", amount: 2600, times: 1 });
  const pending = await api("/refunds", { transaction_id: id, amount: 2600 }, "wait=0");
  const atProvider = await backstage("refund_of", pending.id);
  await Promise.all(Array.from({ length: 25 }, () => move("/refunds", { transaction_id: id, amount: 1, currency: undefined })));
  await visitor.signIn();

  await visitor.open(`/sagas/${id}`);

  await visitor.sees("Show all", "Refunds and reversals");
  await visitor.sees("26.00 EUR is being refunded already");
  await backstage("end_refund", atProvider, "succeeded");
  await eventually(async () => (await api(`/transactions/${pending.id}`)).status === "completed");
});

await scenario("a card that was to be paid back, and whose refund fails later, is not shown as paid back", async (visitor) => {
  const shop = await account("shop");
  const { id } = await move("/payments", { to_account_id: shop, sources: [card(4100)], capture: "manual" });
  await api(`/accounts/${shop}/freeze`, {});
  await api(`/payments/${id}/capture`, {});
  const atProvider = await backstage("refund_of", id);
  await visitor.signIn();
  await visitor.open(`/sagas/${id}`);
  await visitor.sees("Paid back", "At the sources");

  await backstage("end_refund", atProvider, "failed");
  await api("/reconciliations", {});

  await visitor.sees("Not paid back", "At the sources");
  await visitor.seesMoney("0.00", "0.00", "41.00", "0.00");
  await visitor.photograph("compensation-failed");
  await visitor.press("Acknowledge");
  await visitor.fill({ "What was done about it": "Paid by bank transfer" });
  await visitor.press("Acknowledge");
  await visitor.sees("Paid by bank transfer", "Discrepancies");
});

await scenario("parked legs are offered by their owners, and the one that is resolved names its payee", async (visitor) => {
  const payers = [await account("ann", 100), await account("ben", 200), await account("cyd", 300)];
  const [shop, suspense] = [await account("shop"), await account("suspense")];
  const sources = payers.map((payer, index) => from(payer, 100 * (index + 1)));
  const { id } = await move("/payments", { to_account_id: shop, sources });
  const refund = await backstage("park", "/refunds", { transaction_id: id, amount: 600 }, payers.slice(0, 2));
  await eventually(async () => (await api(`/sagas/${refund}`)).steps.filter((step) => step.resolvable).length === 2);
  await visitor.signIn();

  await visitor.sees("3.00 EUR of a refund of 6.00 EUR is parked", "Needs attention");
  await visitor.open(`/sagas/${refund}/resolve`);
  const offered = await visitor.page.getByLabel("Parked money").locator("option").allInnerTexts();
  assert.deepEqual(offered.map((text) => text.split(" (")[0]), ["2.00 EUR for ben", "1.00 EUR for ann"]);
  await visitor.fill({ "Account to pay instead": suspense, Reason: "Under review" });
  await visitor.photograph("resolve");
  await visitor.press("Review");
  await visitor.press("Confirm");
  await visitor.sees(/suspense\s*2\.00 EUR\s*Received instead/, "Delivered");
  await api(`/accounts/${payers[0]}/unfreeze`, {});

  await visitor.sees(/Refund of 6\.00 EUR\s*Completed\s*redirected by an operator/);
  await visitor.seesMoney("0.00", "0.00", "6.00");
  assert.equal(await balance(suspense), 200);
  await visitor.open(`/sagas/${id}`);
  await visitor.sees(/ben\s*2\.00 EUR\s*Paid\s*Refunded, but did not reach it 2\.00 EUR/, "At the sources");
});
