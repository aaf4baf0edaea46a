// Whatever people and messages say stays text.

import assert from "node:assert/strict";

import { account, api, backstage, eventually, MARKUP, move, scenario } from "./harness.js";

await scenario("markup in names, descriptions and reasons stays text", async (visitor) => {
  const fields = { name: MARKUP, external_id: MARKUP, metadata: { [MARKUP.slice(0, 30)]: MARKUP } };
  const [payer, payee] = [await account(MARKUP, 500, fields), await account("payee")];
  const transfer = { from_account_id: payer, to_account_id: payee, amount: 1, description: MARKUP };
  const { id } = await move("/transfers", transfer);
  await api(`/accounts/${payee}/freeze`, { reason: MARKUP });
  await visitor.signIn("operator", MARKUP);

  const search = `/search?q=${encodeURIComponent(MARKUP)}`;
  for (const route of ["/accounts", `/accounts/${payer}`, `/accounts/${payee}`, `/sagas/${id}`, search]) {
    await visitor.open(route);
    await visitor.seesMarkupAsText();
  }

  await visitor.open(`/transfers/new?description=${encodeURIComponent(MARKUP)}`);
  await visitor.fill({ Payer: payer, Payee: payee, Amount: "1" });
  await visitor.press("Review");
  await visitor.seesMarkupAsText();
  await visitor.press("Change");
  assert.equal(await visitor.page.getByLabel("Description").inputValue(), MARKUP);

  // This one reaches the page through a live update.
  await visitor.open("/");
  await move("/topups", { account_id: payer, amount: 987_654, description: MARKUP });
  await visitor.sees("9,876.54", "Latest transactions");
  await visitor.seesMarkupAsText("Latest transactions");
});

await scenario("an unreadable dead letter stays text, comes back if replayed, and is discarded", async (visitor) => {
  const openLetter = () => eventually(async () => (await api("/dead-letters?status=open")).data[0]);
  await backstage("garble", MARKUP);
  await visitor.signIn();

  await visitor.search((await openLetter()).id);
  await visitor.seesMarkupAsText("Payload");
  await visitor.press("Replay");
  await visitor.press("Replay message");
  await visitor.sees("By olive");

  await visitor.search((await openLetter()).id);
  await visitor.seesMarkupAsText("Payload");
  await visitor.press("Discard");
  await visitor.fill({ Reason: "Not ours" });
  await visitor.press("Discard message");
  await visitor.sees(/Discarded\s*By olive.*Not ours/);
});
