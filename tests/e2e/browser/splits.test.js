// Splits, exchanges and 3-D Secure: every leg is shown with what it really moved.

import assert from "node:assert/strict";

import { account, api, balance, card, from, MARKUP, move, scenario } from "./harness.js";

const internal = (name, funds, currency = "EUR") => account("platform", funds, { name, currency, kind: "internal" });
const balances = (...ids) => Promise.all(ids.map(balance));

await scenario("a split is captured payee by payee, and a forced refund leaves a debt", async (visitor) => {
  const [buyer, seller, courier] = [await account("buyer", 3000), await account("seller"), await account("courier")];
  const fees = await internal("Fees");
  const destinations = [
    { account_id: seller, amount: 8000, label: MARKUP },
    { account_id: courier, amount: 1000, label: "shipping" },
    { account_id: fees, amount: 1000, label: "fee" },
  ];
  const sources = [from(buyer, 3000), card(7000)];
  const { id } = await move("/payments", { sources, destinations, capture: "manual", reference: MARKUP });
  await visitor.signIn();

  await visitor.open(`/sagas/${id}/capture`);
  await visitor.press("Payee by payee");
  await visitor.fill({ seller: "80.01", courier: "", Fees: "6" });
  await visitor.press("Review");
  await visitor.sees("This must be at most 80.00 EUR.");
  await visitor.photograph("capture-by-payee");
  await visitor.fill({ seller: "54" });
  await visitor.press("Review");
  assert.deepEqual((await visitor.reviewed()).slice(1), [
    `To seller ${MARKUP} 54.00 EUR platform · Fees fee 6.00 EUR`,
    "Left out courier shipping 10.00 EUR",
    "Released Card pm_card_visa 40.00 EUR",
  ]);
  await visitor.press("Confirm");
  await visitor.seesMoney("40.00", "0.00", "60.00");
  await visitor.sees(/courier shipping\s*0\.00 EUR\s*Got nothing/, "Delivered");
  await visitor.seesMarkupAsText("Delivered");
  await visitor.seesMarkupAsText("Details");

  await move("/withdrawals", { account_id: seller, amount: 5000 });
  await visitor.press("Refund");
  await visitor.press("Payee by payee");
  await visitor.fill({ seller: "18", Fees: "2" });
  await visitor.press("Review");
  await visitor.sees("seller is 14.00 EUR short");
  await visitor.press("Change");
  await visitor.page.getByLabel("Force it").check();
  await visitor.photograph("refund-by-payee");
  await visitor.press("Review");
  await visitor.sees("seller will be 14.00 EUR in debt");
  await visitor.press("Confirm");
  await visitor.sees(/Refund of 20\.00 EUR\s*Completed\s*Forced/);
  assert.deepEqual(await balances(seller, courier, fees), [-1400, 0, 400]);

  await visitor.open(`/sagas/${id}`);
  await visitor.sees(/54\.00 EUR.*Refunded 18\.00 EUR.*6\.00 EUR.*Refunded 2\.00 EUR/, "Delivered");
  await visitor.photograph("split");
  await visitor.open("/");
  await visitor.sees("seller owes 14.00 EUR", "Needs attention");
  await visitor.sees("2 payees: seller and platform · Fees", "Latest transactions");
  await visitor.seesMarkupAsText("Latest transactions");
  await visitor.photograph("debts");
  await visitor.press("Show");
  await visitor.control("Any balance").waitFor();
  assert.equal(await visitor.page.locator("tbody tr").count(), 1);
  await visitor.photograph("accounts-in-debt");
  await visitor.press("seller");
  await visitor.sees("This account is 14.00 EUR in debt");
  await visitor.photograph("account-in-debt");
  await move("/topups", { account_id: seller, amount: 1400 });
});

await scenario("each of 50 payees is drawn, and gives its share of a refund", async (visitor) => {
  const buyer = await account("buyer", 10_000);
  const sellers = await Promise.all(Array.from({ length: 49 }, (_, index) => account(`seller ${index}`)));
  const destinations = [...sellers, sellers[0]].map((account_id, index) => ({ account_id, amount: 200, label: `item ${index}` }));
  const { id } = await move("/payments", { sources: [from(buyer, 10_000)], destinations });
  await visitor.signIn();

  await visitor.open(`/sagas/${id}`);
  await visitor.sees(/seller 0 item 0\s*2\.00 EUR.*seller 48 item 48.*seller 0 item 49\s*2\.00 EUR/, "Delivered");
  await visitor.sees("Credit 100.00 EUR to 50 payees", "Timeline");
  await visitor.photograph("split-50");
  await visitor.press("Refund");
  await visitor.fill({ Amount: "25" });
  await visitor.press("Review");
  await visitor.press("Confirm");

  await visitor.seesMoney("0.00", "0.00", "25.00");
  assert.equal(await visitor.page.getByRole("region", { name: "At the sources" }).getByRole("listitem").count(), 50);
  await visitor.photograph("refund-50");
  assert.deepEqual(await balances(buyer, sellers[0], sellers[48]), [2500, 300, 150]);
});

await scenario("an account's page splits a payment, with a fee for a new internal account", async (visitor) => {
  const [buyer, seller] = [await account("buyer", 1000), await account("seller")];
  await visitor.signIn();
  await visitor.open("/accounts/new");
  await visitor.fill({ Owner: "platform", Name: "Commission" });
  await visitor.page.getByLabel("Kind").selectOption("internal");
  await visitor.photograph("open-account");
  await visitor.press("Open account");
  await visitor.sees(/Commission\s*Active\s*Internal/);
  const fees = visitor.page.url().split("/").at(-1);

  await visitor.open(`/accounts/${buyer}`);
  await visitor.press("Split a payment");
  await visitor.fill({ "Payee 1": seller, "Amount 1": "9", "Payee 2": buyer, "Amount 2": "1", "Label 2": "fee", Reference: "order-7" });
  await visitor.press("Review");
  await visitor.sees("Payee 2 must differ from the payer.");
  await visitor.photograph("split-form");
  await visitor.fill({ "Payee 2": fees });
  await visitor.press("Review");
  await visitor.control("Confirm").waitFor();
  await visitor.photograph("split-review");
  await visitor.press("Confirm");

  await visitor.sees(/Commission fee\s*1\.00 EUR\s*Received/, "Delivered");
  await visitor.sees("order-7", "Details");
  assert.deepEqual(await balances(buyer, seller, fees), [0, 900, 100]);
});

await scenario("an exchange shows each leg in its own currency, and is reversed whole", async (visitor) => {
  const [euros, yen] = [await account("emi", 1000, { name: "Euros" }), await account("emi", 0, { name: "Yen", currency: "JPY" })];
  const [euroDesk, yenDesk] = [await internal("Euro desk"), await internal("Yen desk", 5000, "JPY")];
  await visitor.signIn();
  await visitor.open(`/accounts/${euros}`);

  await visitor.press("Exchange");
  await visitor.fill({ "to pay": "10", "is paid": euros, Payee: yen, "to receive": "1625", "pays out": yenDesk });
  await visitor.press("Review");
  await visitor.sees("Internal account that is paid must not be a customer's.");
  await visitor.photograph("exchange-form");
  await visitor.fill({ "is paid": euroDesk });
  await visitor.press("Review");
  await visitor.sees("1 EUR ≈ 162.50 JPY");
  await visitor.photograph("exchange-review");
  await visitor.press("Confirm");

  await visitor.sees(/Exchange of 10\.00 EUR\s*Completed\s*for 1,625 JPY/);
  await visitor.seesMoney("0.00", "0.00", "10.00", "0", "0", "1,625");
  await visitor.sees("Credit 1,625 JPY to emi · Yen", "Timeline");
  await visitor.photograph("exchange");
  assert.deepEqual(await balances(euros, euroDesk, yenDesk, yen), [0, 1000, 3375, 1625]);

  await visitor.press("Reverse");
  await visitor.control("Review").waitFor();
  assert.equal(await visitor.page.getByLabel("Amount").count(), 0);
  await visitor.press("Review");
  assert.equal((await visitor.reviewed())[0], "From platform · Euro desk 10.00 EUR emi · Yen 1,625 JPY");
  await visitor.press("Confirm");
  await visitor.sees("It went back to emi · Euros");
  assert.deepEqual(await balances(euros, euroDesk, yenDesk, yen), [1000, 0, 5000, 0]);
});

await scenario("a topup that waits for 3-D Secure keeps its secret, and can be canceled", async (visitor) => {
  const wallet = await account("holder");
  const source = { type: "card", payment_method: "pm_card_authenticationRequired", authenticate: true };
  const { id } = await move("/topups", { account_id: wallet, amount: 1500, source });
  const { client_secret: secret } = (await api(`/sagas/${id}`)).next_action;
  await visitor.signIn();

  await visitor.press("1 awaiting a customer");
  await visitor.page.getByRole("link", { name: /^Topup …/ }).click();
  await visitor.sees("Waiting for the card's holder");
  assert.ok(!(await visitor.page.content()).includes(secret));
  await visitor.photograph("awaiting-customer");
  await visitor.press("Cancel topup");
  await visitor.press("Release the hold");

  await visitor.sees("Nothing is left on hold");
  assert.equal(await balance(wallet), 0);
});
