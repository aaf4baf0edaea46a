// Every kind of page, with what the other scenarios have left.

import assert from "node:assert/strict";

import { account, api, move, scenario } from "./harness.js";

const LOOKS = {
  light: [{ width: 1440, height: 900 }, "light"],
  dark: [{ width: 1440, height: 900 }, "dark"],
  phone: [{ width: 360, height: 740 }, "light"],
};

await scenario("every page fits a desk and a phone, and its controls have names", async (visitor) => {
  const { page } = visitor;
  const long = "W".repeat(255);
  const id = await account(long, 0, { name: long, external_id: long });
  const topup = await move("/topups", { account_id: id, amount: 9e15, description: long });
  const newest = async (list) => (await api(`/${list}?limit=1`)).data[0].id;
  const routes = [
    ...["/", "/transactions", "/accounts", "/bank", "/dead-letters", "/reconciliations", "/webhooks"],
    ...["/sign-in", "/accounts/new", "/transfers/new", "/webhooks/resend", `/search?q=${long}`],
    ...[`/accounts/${id}`, `/accounts/${id}/freeze`, `/sagas/${topup.id}`],
    `/dead-letters/${await newest("dead-letters")}`,
    `/reconciliations/${await newest("reconciliations")}`,
    `/webhooks/deliveries/${await newest("webhook-deliveries")}`,
  ];
  await visitor.signIn();

  for (const [number, route] of routes.entries()) {
    assert.equal((await visitor.open(route)).status(), 200, route);
    assert.equal(await page.locator(".excuse").count(), 0, route);
    await visitor.seesOnlyNamedControls();
    for (const [look, [viewport, colorScheme]] of Object.entries(LOOKS)) {
      await page.setViewportSize(viewport);
      await page.emulateMedia({ colorScheme });
      const width = await page.evaluate(() => document.documentElement.scrollWidth);
      assert.equal(width, viewport.width, `${route} spills over in ${look}`);
      await visitor.keepPicture(`${number}-${look}`);
    }
  }
});

await scenario("the overview's charts follow new work, and a chosen theme is kept", async (visitor) => {
  const { page } = visitor;
  const failures = page.locator(".stat", { hasText: "Failures" }).locator(".value");
  const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
  const [payer, payee] = [await account("payer"), await account("payee")];
  await visitor.signIn();
  const before = Number(await failures.innerText());

  await move("/transfers", { from_account_id: payer, to_account_id: payee, amount: 1 });

  await failures.filter({ hasText: new RegExp(`^${before + 1}$`) }).waitFor();
  await visitor.sees("Balanced", "Books");

  const light = await background();
  await page.getByRole("button", { name: "light and dark" }).click();
  await page.reload();
  assert.notEqual(await background(), light);
});

await scenario("a long list keeps its filter from page to page", async (visitor) => {
  const rows = visitor.page.locator("tbody tr");
  await account("many", 0, { name: "Oldest" });
  await account("someone else");
  await Promise.all(Array.from({ length: 25 }, () => account("many")));
  await visitor.signIn();
  await visitor.open("/accounts?owner=many");
  assert.equal(await rows.count(), 25);

  await visitor.press("Next page");

  await visitor.sees("many · Oldest");
  assert.equal(await rows.count(), 1);
  await visitor.press("Back to the start");
  await visitor.control("Next page").waitFor();
});
