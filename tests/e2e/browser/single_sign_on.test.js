// Signing in through an identity provider, and a web app that calls the API.

import assert from "node:assert/strict";

import { account, backstage, balance, eventually, scenario, url } from "./harness.js";
import { issuer, state, stop, unlistedOrigin, withdrawAccess } from "./identity_provider.js";

async function logIn(visitor, user, button = "Log in") {
  await visitor.press("Continue with single sign-on");
  await visitor.fill({ User: user });
  await visitor.press(button);
}

/** Moves the time of the session's next renewal into the past. */
async function makeRenewalDue({ page }) {
  const cookies = await page.context().cookies();
  const first = cookies.find(({ name }) => /^remit_session_\d+$/.test(name));
  await page.context().addCookies([{ ...first, value: first.value.replace(/~\d{10}~/, "~1000000000~") }]);
}

const sessionCookies = async ({ page }) => (await page.context().cookies()).filter(({ name }) => name.startsWith("remit_"));

await scenario("single sign-on leads to the page that was asked for, with a large token", async (visitor) => {
  const { page } = visitor;
  await visitor.open("/dead-letters");
  await visitor.photograph("sign-in");

  await logIn(visitor, "olive");

  await page.waitForURL(`${url}/dead-letters`);
  assert.equal(await page.locator(".who bdi").innerText(), "olive <i>Example</i>");
  assert.equal(await page.locator(".who small").innerText(), "operator");
  await visitor.keepPicture("signed-on");
  const [token, cookies] = [state.accessTokens.at(-1), await sessionCookies(visitor)];
  assert.ok(token.length > 14_000 && cookies.length > 3 && cookies.every((it) => it.httpOnly));

  const { revocations } = state;
  await page.getByRole("button", { name: "Sign out" }).click();
  await visitor.sees("Access token");
  assert.deepEqual(await sessionCookies(visitor), []);
  assert.equal(state.revocations, revocations + 1);

  await visitor.fill({ "Access token": token });
  await visitor.press("Sign in");
  await page.getByRole("link", { name: "Dead letters" }).first().waitFor();
  await visitor.signIn("customer", "carol");
  assert.equal((await sessionCookies(visitor)).length, 1);
});

await scenario("single sign-on outlasts its token, and tabs share one renewal", async (visitor) => {
  const { page } = visitor;
  const { renewals } = state;
  state.firstTokenSeconds = 10;
  await visitor.open("/accounts");
  await logIn(visitor, "sam");
  await page.waitForURL(`${url}/accounts`);
  state.firstTokenSeconds = 300;
  await page.goto(`${issuer}/app`);
  const headers = { authorization: `Bearer ${state.accessTokens.at(-1 - (state.renewals - renewals))}` };
  await eventually(async () => (await fetch(`${url}/api/v1/accounts?limit=1`, { headers })).status === 401);

  const open = () => page.request.get(`${url}/accounts`, { maxRedirects: 0 });
  state.isDown = true;
  const meanwhile = await open();
  state.isDown = false;
  assert.equal(meanwhile.status(), 503);
  assert.match(await meanwhile.text(), /can't be renewed right now.*Continue with single sign-on/s);

  const tabs = await Promise.all([open(), open(), open(), open()]);

  assert.deepEqual(tabs.map((tab) => tab.status()), [200, 200, 200, 200]);
  assert.equal(state.renewals, renewals + 1);
  assert.equal(state.refusedScopes.at(-1), "openid offline_access never-granted");

  await makeRenewalDue(visitor);
  state.isDown = true;
  assert.equal((await open()).status(), 200);
  state.isDown = false;
  await visitor.open("/accounts");
  assert.equal(await page.locator(".who small").innerText(), "service");
  assert.equal(state.renewals, renewals + 2);

  await withdrawAccess();
  await makeRenewalDue(visitor);
  await visitor.open("/accounts");
  await visitor.sees("Your session has ended");
  assert.deepEqual(await sessionCookies(visitor), []);
});

await scenario("a tab that renews does not undo another's sign-out", async (visitor) => {
  const { page } = visitor;
  await visitor.open("/accounts");
  await logIn(visitor, "sam");
  await page.waitForURL(`${url}/accounts`);
  await page.goto(`${issuer}/app`);
  await makeRenewalDue(visitor);
  const before = await sessionCookies(visitor);
  await visitor.open("/accounts");

  await page.getByRole("button", { name: "Sign out" }).click();
  await visitor.sees("Access token");
  await page.context().addCookies(before);
  await visitor.open("/accounts");

  await visitor.sees("Your session has ended");
});

await scenario("single sign-on refuses an ID token that is for another attempt", async (visitor) => {
  await visitor.open("/");
  await visitor.press("Continue with single sign-on");
  await visitor.fill({ User: "olive" });
  const [cookie] = await sessionCookies(visitor);
  const pending = JSON.parse(Buffer.from(cookie.value, "base64url"));
  pending.attempt.nonce = "another";
  await visitor.page.context().addCookies([{ ...cookie, value: Buffer.from(JSON.stringify(pending)).toString("base64url") }]);

  await visitor.press("Log in");

  await visitor.sees("The ID token is not valid");
  assert.deepEqual(await sessionCookies(visitor), []);
});

await scenario("single sign-on that fails says why, and signs nobody in", async (visitor) => {
  await visitor.open("/");
  await logIn(visitor, "olive", "Deny");
  await visitor.sees("access_denied: <b>Not today</b>");

  await logIn(visitor, "nobody");
  await visitor.sees("nothing in `groups` that gives it a role");
  await visitor.photograph("sign-in-refused");
  assert.deepEqual(await sessionCookies(visitor), []);

  await visitor.press("Continue with single sign-on");
  await visitor.open("/sign-in/callback?state=anothers&error=Call+this+number");
  await visitor.sees("did not start in this tab");
  assert.ok(!(await visitor.page.content()).includes("Call this number"));
});

await scenario("a web app calls the API from a listed origin alone, and never with the session", async (visitor) => {
  const [own, payee] = [await account("wendy", 500), await account("payee")];
  const token = await backstage("token", "customer", "wendy");
  const transfer = { from_account_id: own, to_account_id: payee, amount: 200, currency: "EUR" };
  const pay = () =>
    visitor.page.evaluate(async ({ url, token, transfer }) => {
      const headers = {
        authorization: `Bearer ${token}`,
        "content-type": "application/json",
        "idempotency-key": "from-the-app",
        prefer: "wait=30",
      };
      const send = () => fetch(`${url}/api/v1/transfers`, { method: "POST", headers, body: JSON.stringify(transfer) });
      return send().then(send).then((again) => again.headers.get("idempotent-replayed"), () => "blocked");
    }, { url, token, transfer });
  const read = (address, credentials) =>
    visitor.page.evaluate(([address, credentials]) => fetch(address, { credentials }).then((it) => it.status, () => "blocked"), [address, credentials]);
  await visitor.signIn();

  await visitor.page.goto(`${unlistedOrigin}/app`);
  assert.equal(await pay(), "blocked");
  assert.equal(await balance(payee), 0);

  await visitor.page.goto(`${issuer}/app`);
  assert.equal(await pay(), "true");
  await eventually(async () => (await balance(payee)) === 200);
  assert.equal(await read(`${url}/api/v1/accounts`, "omit"), 401);
  assert.equal(await read(`${url}/api/v1/accounts`, "include"), "blocked");
  assert.equal(await read(`${url}/sign-in`, "omit"), "blocked");
  visitor.complaints = visitor.complaints.filter((text) => !/CORS policy|ERR_FAILED|status of 401/.test(text));
});

stop();
