// What an operator does when something is wrong.

import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";

import { account, api, backstage, balance, eventually, move, remove, scenario } from "./harness.js";

async function transferOf(amount) {
  const [payer, payee] = [await account("payer", 10_000), await account("payee")];
  return { from_account_id: payer, to_account_id: payee, amount, currency: "EUR" };
}

await scenario("a parked saga is found, retried and resolved", async (visitor) => {
  const transfer = await transferOf(2500);
  const saga = await backstage("park", "/transfers", transfer, [transfer.from_account_id, transfer.to_account_id]);
  const suspense = await account("finance", 0, { name: "Suspense" });
  await visitor.signIn();

  await visitor.sees("Transfer of 25.00 EUR is parked", "Needs attention");
  await visitor.press("Open");
  await visitor.seesMoney("0.00", "25.00", "0.00");
  await visitor.sees("25.00 EUR can't be paid back to");
  await visitor.photograph("parked");
  await visitor.press("Retry");
  await visitor.press("Retry now");
  await visitor.sees("Retried by olive", "Timeline");

  await visitor.press("Resolve");
  await visitor.fill({ "Account to pay instead": suspense, Reason: "Both are under review" });
  await visitor.press("Review");
  await visitor.sees("finance · Suspense");
  await visitor.press("Confirm");

  await visitor.sees(/Suspense.*Received instead/, "Delivered");
  await visitor.seesMoney("0.00", "0.00", "25.00");
  await visitor.sees(/Resolved by olive.*Both are under review/, "Timeline");
  assert.equal(await balance(suspense), 2500);
  assert.equal((await api(`/sagas/${saga}`)).status, "failed");

  await visitor.page.goBack();
  await visitor.sees("This has been done already");
  await visitor.photograph("resolved-already");
  await visitor.open(`/accounts/${suspense}`);
  await visitor.sees(/Credit\s*payer/, "Statement");
  await visitor.open(`/accounts/${transfer.from_account_id}`);
  await visitor.sees(/Debit\s*finance · Suspense/, "Statement");
  await visitor.photograph("redirected-statement");
});

await scenario("a dead letter is replayed, and its transfer completes", async (visitor) => {
  await backstage("poison");
  const { id: saga } = await api("/transfers", await transferOf(4242), "wait=0");
  await visitor.signIn();

  await visitor.sees("1 dead letter is open", "Needs attention");
  await visitor.press("Review");
  await visitor.page.getByRole("link", { name: "CreditRequested" }).click();
  await visitor.sees("violates check constraint", "Error");
  await visitor.press("Replay");
  // Or else the saga's own re-send could end it first, and leave nothing to replay.
  await backstage("hold", "orchestrator");
  await backstage("cure");
  await visitor.press("Replay message");
  await visitor.sees(/Replayed\s*By olive/);
  await backstage("release");

  await visitor.open(`/sagas/${saga}`);
  await visitor.sees("The money has arrived");
  await visitor.sees("Replayed", "Dead letters");
});

await scenario("a freeze from a stale page is refused and explained", async (visitor) => {
  const id = await account("frida");
  await visitor.signIn();
  await visitor.open(`/accounts/${id}`);
  await visitor.press("Freeze");
  await visitor.fill({ Reason: "Reported stolen" });
  await api(`/accounts/${id}/freeze`, {});
  await api(`/accounts/${id}/unfreeze`, { reason: "Found again" });

  await visitor.press("Freeze account");

  await visitor.sees("Your page showed version 1, and the account is now at version 3");
  await visitor.photograph("conflict");
  assert.equal((await api(`/accounts/${id}`)).status, "active");
  await visitor.press("See how it stands now");
  await visitor.sees("Found again", "History");
  await visitor.press("Freeze");
  await visitor.press("Freeze account");
  await visitor.sees("This account is frozen");
  await visitor.press("Unfreeze");
  await visitor.press("Unfreeze account");
  await visitor.sees(/Version\s*5/, "Details");
});

await scenario("books that don't balance come first, and a reconciliation says where", async (visitor) => {
  const id = await account("tampered with", 100);
  await backstage("skew", id, 7);
  await visitor.signIn();

  await visitor.sees(/The EUR books don't balance\s*They sum to 0\.07 EUR/, "Needs attention");
  await visitor.press("Reconcile");
  await visitor.press("Reconcile now");
  await visitor.sees(/tampered with.*differs from its entries by \+0\.07 EUR.*Needs a person/, "Discrepancies");
  assert.doesNotMatch(await visitor.page.innerText("main"), /minor units/);
  await visitor.photograph("discrepancies");

  await visitor.press("Acknowledge");
  await visitor.fill({ "What was done about it": "Restoring the balance" });
  await visitor.press("Acknowledge");
  await visitor.sees(/olive: Restoring the balance\s*Acknowledged/, "Discrepancies");

  await backstage("skew", id, -7);
  await visitor.press("Reconcile again");
  await visitor.sees("Everything agrees");
});

await scenario("failing webhooks are told of truthfully, and resent together", async (visitor) => {
  const statuses = { "/gone": 410, "/broken": 500 };
  const receiver = createServer((request, response) => {
    response.writeHead(statuses[request.url] ?? 204, { connection: "close" }).end();
  });
  await once(receiver.listen(0, "127.0.0.1").unref(), "listening");
  const [payee, address] = [await account("notified"), `http://127.0.0.1:${receiver.address().port}`];
  for (const path of Object.keys(statuses)) await api("/webhook-endpoints", { url: address + path });
  for (const amount of [1, 2]) await move("/topups", { account_id: payee, amount });
  await visitor.signIn();

  await visitor.sees(/2 webhooks are failing, and being retried.*HTTP 500/, "Needs attention");
  await visitor.sees(/2 webhooks have failed.*has had 1 attempt, and its last answer was: HTTP 410/, "Needs attention");
  await visitor.photograph("failing-webhooks");
  await visitor.press("Review");
  await visitor.sees(new RegExp(`${address}/broken.*Retrying`), "Deliveries");
  assert.equal(await visitor.page.getByRole("region", { name: "Deliveries" }).locator("tbody tr").count(), 2);
  await visitor.photograph("deliveries");

  for (const path of Object.keys(statuses)) delete statuses[path];
  await visitor.press("Resend failing");
  await visitor.press("Send them again");
  await eventually(async () => (await api("/webhook-deliveries?status=delivered")).data.length === 4);
  await visitor.open("/");
  await visitor.sees("Latest transactions");
  assert.doesNotMatch(await visitor.page.innerText("main"), /webhooks (are|have)/);
  for (const { id } of (await api("/webhook-endpoints")).data) await remove(`/webhook-endpoints/${id}`);
});

await scenario("a webhook is sent again", async (visitor) => {
  const received = [];
  const receiver = createServer((request, response) => {
    received.push(request.headers["webhook-id"]);
    response.writeHead(204, { connection: "close" }).end();
  });
  await once(receiver.listen(0, "127.0.0.1").unref(), "listening");
  await api("/webhook-endpoints", { url: `http://127.0.0.1:${receiver.address().port}/remit` });
  await account("notified", 100);
  await visitor.signIn();

  await visitor.open("/webhooks?status=delivered");
  await visitor.press("transaction.completed");
  await visitor.sees('"amount": 100', "Payload");
  await visitor.press("Send again");

  await eventually(() => received.length > 1);
  assert.equal(received[1], received[0]);
});
