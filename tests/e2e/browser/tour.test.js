// Every kind of page, with what the other scenarios have left. SCREENSHOTS=folder keeps pictures.

import assert from "node:assert/strict";
import path from "node:path";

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
    ...["/", "/transactions", "/accounts", "/dead-letters", "/reconciliations", "/webhooks"],
    ...["/sign-in", "/accounts/new", "/transfers/new", `/search?q=${long}`],
    ...[`/accounts/${id}`, `/accounts/${id}/freeze`, `/sagas/${topup.id}`],
    `/dead-letters/${await newest("dead-letters")}`,
    `/reconciliations/${await newest("reconciliations")}`,
    `/webhooks/deliveries/${await newest("webhook-deliveries")}`,
  ];
  await visitor.signIn();

  for (const [number, route] of routes.entries()) {
    assert.equal((await visitor.open(route)).status(), 200, route);
    assert.equal(await page.locator(".excuse").count(), 0, route);
    assert.doesNotMatch(await page.locator("body").ariaSnapshot(), /- (link|button|textbox|combobox|searchbox):?$/m);
    for (const [look, [viewport, colorScheme]] of Object.entries(LOOKS)) {
      await page.setViewportSize(viewport);
      await page.emulateMedia({ colorScheme });
      const width = await page.evaluate(() => document.documentElement.scrollWidth);
      assert.equal(width, viewport.width, `${route} spills over in ${look}`);
      if (process.env.SCREENSHOTS) {
        const file = path.join(process.env.SCREENSHOTS, `${number}-${look}.png`);
        await page.screenshot({ path: file, fullPage: true, caret: "initial" });
      }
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
