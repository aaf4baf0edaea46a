// The bank's loop, from adding a bank account to assigning what is unmatched. Each scenario goes on
// from the one before.

import assert from "node:assert/strict";
import { text } from "node:stream/consumers";

import { acceptance, rejection, statement } from "./bank_files.js";
import { account, api, balance, eventually, MARKUP, scenario } from "./harness.js";

const IBAN = "DE02120300000000202051";
const PAYEE_IBAN = "NL91ABNA0417164300";

const day = (offset) => new Date(Date.now() + offset * 86_400_000).toISOString().slice(0, 10);
const idOnPage = (visitor) => new URL(visitor.page.url()).pathname.split("/").at(-1);
const balanceIs = (id, amount) => eventually(async () => (await balance(id)) === amount);
const unmatched = async () => (await api(`/bank-entries?status=unmatched&bank_account_id=${bank}`)).data;

let bank, seller, file, paid, rejected;

async function withdraw(amount, name) {
  const destination = { type: "bank_account", iban: PAYEE_IBAN, name, bank_account_id: bank };
  const { id } = await api("/withdrawals", { account_id: seller, amount, currency: "EUR", destination });
  await eventually(async () => (await api(`/transactions/${id}`)).phase === "awaiting_bank");
  return id;
}

async function inspect(visitor, picture) {
  await visitor.seesOnlyNamedControls();
  await visitor.photograph(picture);
}

/** For a page whose layout another inspection covers, so that it costs time only when pictures are wanted. */
const illustrate = (visitor, picture) => process.env.SCREENSHOTS && inspect(visitor, picture);

async function preview(visitor, upload) {
  await visitor.page.getByLabel("File", { exact: true }).setInputFiles(upload);
  await visitor.press("Preview");
}

async function book(visitor, upload) {
  await visitor.open("/bank/upload");
  await preview(visitor, upload);
  await visitor.press("Book it");
  await visitor.sees("The file is booked");
}

async function confirm(visitor, fields, picture) {
  await visitor.fill(fields);
  await inspect(visitor, picture);
  await visitor.press("Review");
  await visitor.reviewed();
  await illustrate(visitor, `${picture}-review`);
  await visitor.press("Confirm");
}

await scenario("bank: nothing shows of it until an operator adds a bank account", async (visitor) => {
  seller = await account("seller", 100_000, { name: "Earnings" });
  await visitor.signIn();
  for (const route of ["/transactions", `/accounts/${seller}`]) {
    await visitor.open(route);
    assert.doesNotMatch(await visitor.page.innerText("main"), /Awaiting bank|Payment reference|Withdraw\b/);
  }
  await visitor.open("/bank");
  await inspect(visitor, "bank-empty");

  await visitor.press("Add a bank account");
  await visitor.fill({ Holder: "Example Market Ltd", IBAN: "DE03 1203 0000 0000 2020 51" });
  await visitor.press("Add bank account");
  await visitor.sees("look for a typing error");
  await inspect(visitor, "bank-add");
  await visitor.fill({ IBAN: IBAN.toLowerCase() });
  await visitor.press("Add bank account");

  await visitor.sees("No statement yet", "Book and statement");
  bank = idOnPage(visitor);
});

await scenario("bank: a withdrawal to an IBAN waits, and can be canceled until it is in a file", async (visitor) => {
  await visitor.signIn();
  await visitor.open(`/accounts/${seller}`);
  await visitor.sees(/Payment reference\s*RF\d\d( \w{4}){4}/, "Details");
  await inspect(visitor, "bank-seller");
  await visitor.press("Withdraw");
  await confirm(visitor, { Payee: "Grace Hopper", IBAN: PAYEE_IBAN, Amount: "120" }, "bank-withdraw");
  await visitor.sees("in no payment file yet");
  await visitor.seesMoney("0.00", "120.00", "0.00");
  await inspect(visitor, "bank-saga-waiting");
  paid = idOnPage(visitor);

  await visitor.open(`/sagas/${await withdraw(700, MARKUP)}`);
  await visitor.seesMarkupAsText("Where the money is");
  await visitor.press("Cancel withdrawal");
  await visitor.control("Back").waitFor();
  await illustrate(visitor, "bank-cancel");
  await visitor.press("Cancel withdrawal");
  await balanceIs(seller, 88_000);
});

await scenario("bank: a form makes one payment file, which is downloaded, and voided in part or whole", async (visitor) => {
  const { page } = visitor;
  rejected = await withdraw(3000, MARKUP);
  await withdraw(500, "Void me");
  await visitor.signIn();
  await visitor.sees("3 awaiting the bank", "Services");
  await illustrate(visitor, "bank-overview-waiting");
  await visitor.open("/bank");
  await inspect(visitor, "bank-home-waiting");
  await visitor.press("3 payouts");
  await visitor.seesMarkupAsText();
  await inspect(visitor, "bank-payouts");
  await visitor.press("Make a payment file");
  await page.getByLabel("Format").selectOption("pain.001.001.03");
  await inspect(visitor, "bank-make-file");
  const sent = await page.locator("form.fields").evaluate((form) => Object.fromEntries(new FormData(form)));
  const address = page.url();
  await visitor.press("Make the file");
  await visitor.sees("Payment file of 155.00 EUR");
  file = idOnPage(visitor);
  const again = await page.request.post(address, { form: sent, headers: { "sec-fetch-site": "same-origin" } });
  assert.equal(again.url(), page.url());
  await inspect(visitor, "bank-file");

  const [download] = await Promise.all([page.waitForEvent("download"), visitor.press("Download")]);
  assert.match(await text(await download.createReadStream()), /pain\.001\.001\.03.*Grace Hopper/s);

  await page.getByRole("row", { name: "Void me" }).getByRole("link", { name: "Void", exact: true }).click();
  await confirm(visitor, { Reason: "Refused by letter" }, "bank-void-one");
  await visitor.sees("Don't give this file to the bank again");
  assert.equal(await visitor.control("Download").count(), 0);

  await withdraw(900, "Never sent");
  await visitor.open(`/bank/payment-files/${(await api("/payment-files", { bank_account_id: bank })).id}`);
  await visitor.press("Void the file");
  await confirm(visitor, { Reason: MARKUP }, "bank-void");
  await visitor.sees("it must never reach the bank");
  await visitor.seesMarkupAsText();
  assert.equal(await visitor.control("Download").count(), 0);
  await illustrate(visitor, "bank-file-voided");
  await balanceIs(seller, 85_000);
});

await scenario("bank: a file is refused in plain words, or previewed and then booked", async (visitor) => {
  const reference = (await api(`/accounts/${seller}`)).payment_reference;
  const entries = [
    { amount: -12_000, withdrawal: paid },
    { amount: 2000, name: "Ada Lovelace", text: `for ${reference}` },
    { amount: 4500, name: MARKUP, text: MARKUP },
    { amount: -250, text: "Account fee" },
  ];
  const fields = { id: "1", iban: IBAN, date: day(-2), opening: 500_000, closing: 494_250, entries };
  const good = statement(fields);
  await visitor.signIn();
  await visitor.open("/bank/upload");
  await illustrate(visitor, "bank-upload");

  for (const [name, upload, cause] of [
    ["unbalanced", statement({ ...fields, closing: 494_251 }), "does not add up, by a difference of 0.01 EUR"],
    ["unknown", statement({ ...fields, iban: PAYEE_IBAN }), "an account that Remit doesn't know"],
    ["cut-off", { ...good, buffer: good.buffer.subarray(0, 700) }, "is cut off"],
  ]) {
    await preview(visitor, upload);
    await visitor.sees(cause);
    assert.equal(await visitor.control("Book it").count(), 0);
    await illustrate(visitor, `bank-upload-${name}`);
  }

  // Larger than any other form may be.
  await preview(visitor, { ...good, buffer: Buffer.concat([good.buffer, Buffer.alloc(1_500_000, "\n")]) });
  await visitor.sees(/Matched\s*2.*Unmatched\s*2/);
  await inspect(visitor, "bank-upload-preview");
  assert.deepEqual(await unmatched(), []);
  await visitor.press("Book it");
  await visitor.sees("2 matched, 2 unmatched, 0 already known");
  await inspect(visitor, "bank-home");

  await book(visitor, rejection(file, rejected, MARKUP));
  await balanceIs(seller, 90_000);
  for (const [id, verdict, name] of [[paid, "The bank has paid it", "paid"], [rejected, "The bank rejected it", "rejected"]]) {
    await visitor.open(`/sagas/${id}`);
    await visitor.sees(verdict);
    await illustrate(visitor, `bank-saga-${name}`);
  }
  await visitor.seesMarkupAsText();
});

await scenario("bank: a file is previewed and booked without JavaScript", async (visitor) => {
  const { page } = visitor;
  await visitor.signIn();
  await visitor.open("/bank/upload");
  const afterAGap = statement({ id: "3", iban: IBAN, date: day(0), opening: 494_000, closing: 494_000, entries: [] });

  const [tab] = await Promise.all([page.context().waitForEvent("page"), preview(visitor, afterAGap)]);
  await tab.getByText("Nothing is booked yet").waitFor();
  await visitor.press("Book it");

  await visitor.sees(/The file is booked.*is missing/);
}, { javaScriptEnabled: false });

await scenario("bank: a viewer reads what needs a person, and can't act", async (visitor) => {
  const [entry] = await unmatched();
  const suspense = (await api(`/bank-accounts/${bank}`)).suspense_account_id;
  await visitor.signIn("viewer", "vic");
  for (const [name, route, shown] of [
    ["overview", "/", /2 bank entries are unmatched.*1 bank statement is missing/],
    ["viewer", "/bank", "Recent uploads"],
    ["account", `/bank/accounts/${bank}`, "Missing statement"],
    ["entries", `/bank/accounts/${bank}/entries`, MARKUP],
    ["files", `/bank/accounts/${bank}/payment-files`, "Voided"],
    ["file-closed", `/bank/payment-files/${file}`, "Nothing is outstanding"],
    ["entry", `/bank/entries/${entry.id}`, "It needs a person"],
    ["suspense", `/accounts/${suspense}`, "assign the unmatched entries"],
    ["accounts", "/accounts?kind=internal", "Suspense"],
    ["transactions", "/transactions", "Awaiting bank"],
    ["books", "/books", "Bank: Example Market Ltd"],
  ]) {
    await visitor.open(route);
    await visitor.sees(shown);
    assert.doesNotMatch(await visitor.page.innerHTML("main"), /\/(new|upload|void|assign)\b|10,000,000,000/, route);
    assert.equal(await visitor.page.locator("#injected, .excuse").count(), 0, route);
    await inspect(visitor, `bank-${name}`);
  }
  for (const route of ["/bank/upload", `/bank/entries/${entry.id}/assign`]) {
    assert.equal((await visitor.open(route)).status(), 403, route);
  }
  visitor.excuse(403);
});

await scenario("bank: an operator assigns entries, and decides on a possible duplicate", async (visitor) => {
  const { page } = visitor;
  const entries = await unmatched();
  const [fee, credit] = [-250, 4500].map((amount) => entries.find((it) => it.amount === amount));
  const recorded = await api("/withdrawals", { account_id: seller, amount: 250, currency: "EUR" });
  await visitor.signIn();

  await visitor.search(credit.id);
  await visitor.press("Assign");
  await visitor.seesMarkupAsText();
  await visitor.fill({ "Account that gets it": "seller", Reason: "Forgot the reference" });
  await visitor.press("Review");
  await page.getByRole("radio", { name: "Earnings" }).check();
  await confirm(visitor, {}, "bank-assign");
  await visitor.sees(/Assigned\s*By operator:olive.*Forgot the reference/);
  await illustrate(visitor, "bank-entry-assigned");

  await visitor.open(`/bank/entries/${fee.id}/assign`);
  await visitor.press("To a payment file");
  await visitor.fill({ Reason: "A guess" });
  await illustrate(visitor, "bank-assign-file");
  await visitor.press("Review");
  await visitor.press("Confirm");
  await visitor.sees("add up to the debit");
  await visitor.press("To a transaction");
  await confirm(visitor, { "Transaction id": recorded.id, Reason: "Booked by hand" }, "bank-assign-transaction");
  await visitor.sees("Booked by hand");

  const reference = (await api(`/accounts/${seller}`)).payment_reference;
  const twice = [{ amount: 1000, name: "Ada Lovelace", text: reference }];
  await book(visitor, statement({ id: "N1", iban: IBAN, date: day(0), entries: twice }));
  await book(visitor, statement({ id: "N2", iban: IBAN, date: day(0), entries: twice }));
  await visitor.open(`/bank/entries/${(await unmatched())[0].id}`);
  await visitor.sees("Earlier entry");
  await inspect(visitor, "bank-entry-duplicate");
  await visitor.press("Decide");
  await page.getByLabel("Answer").selectOption("true");
  await confirm(visitor, { Reason: "One payment in the portal" }, "bank-duplicate");
  await visitor.sees("Repeats");

  assert.deepEqual(await unmatched(), []);
  await balanceIs(seller, 95_250);
});

await scenario("bank: a file that the bank has accepted is not to be sent again", async (visitor) => {
  const withdrawal = await withdraw(700, "Accepted");
  const { id } = await api("/payment-files", { bank_account_id: bank });
  await visitor.signIn();
  await book(visitor, acceptance(id));
  await visitor.open(`/bank/payment-files/${id}`);
  await visitor.sees("The bank has accepted this file");
  assert.equal(await visitor.page.locator("main .button.primary").count(), 0);
  await illustrate(visitor, "bank-file-accepted");
  await api(`/payment-files/${id}/void`, { withdrawal_id: withdrawal, reason: "Recalled" });
});
