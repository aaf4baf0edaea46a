// Moves money with nothing but a generated client, `remit.ts`. Arguments: URL, token.
// The client is older than the server: see `older_document` in clients.rs.

import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { ok } from "@oazapfts/runtime";
import * as remit from "./remit.js";

const [url, token] = process.argv.slice(2);
assert(url && token);
remit.defaults.baseUrl = url;
remit.defaults.headers.Authorization = `Bearer ${token}`;

function newAccount(): Promise<remit.Account> {
  return ok(remit.openAccount({ openAccount: { owner: randomUUID(), currency: "EUR" } }));
}

async function ended({ id }: remit.Transaction): Promise<remit.Saga> {
  for (let tries = 0; tries < 4; tries++) {
    const saga = await ok(remit.getSaga({ id, prefer: "wait=30" }));
    if (saga.status !== "in_progress") return saga;
  }
  assert.fail(`saga ${id} has not ended`);
}

async function transfer(amount: number): Promise<remit.Saga> {
  const newTransfer = { from_account_id: payer.id, to_account_id: payee.id, amount, currency: "EUR" };
  return ended(await ok(remit.startTransfer({ idempotencyKey: randomUUID(), newTransfer })));
}

async function topsUpFromACard() {
  const source: remit.TopupSourceCard = { type: "card", payment_method: "pm_card_visa" };
  const newTopup = { account_id: payer.id, amount: 1000, currency: "EUR", source };
  const saga = await ended(await ok(remit.startTopup({ idempotencyKey: randomUUID(), newTopup })));
  assert.equal(saga.status, "completed");
  const [leg] = saga.sources;
  assert(leg?.type === "card");
  assert.equal(leg.payment_method, "pm_card_visa");
}

async function transfers() {
  assert.equal((await transfer(300)).status, "completed");
  assert.equal((await ok(remit.getAccount({ id: payee.id }))).balance, 300);
}

// Here and below, tsc would refuse a `===` with a value that the types rule out.
async function readsANewerTypeVariantAndField() {
  const newWithdrawal = { account_id: payee.id, amount: 100, currency: "EUR", reference: "w-1" };
  const sent = await ok(remit.startWithdrawal({ idempotencyKey: randomUUID(), newWithdrawal }));
  assert(sent.type === "withdrawal");
  assert("reference" in sent && sent.reference === "w-1");
  const [leg] = (await ended(sent)).destinations;
  assert(leg?.type === "external");
  assert.equal(leg.captured_amount, 100);
}

async function readsNewerCodes() {
  assert((await transfer(5000)).failure?.code === "INSUFFICIENT_FUNDS");
  const missing = await remit.getAccount({ id: randomUUID() });
  assert(missing.status === 404 && missing.data.code === "NOT_FOUND");
}

const payer = await newAccount();
const payee = await newAccount();
await topsUpFromACard();
await transfers();
await readsANewerTypeVariantAndField();
await readsNewerCodes();
