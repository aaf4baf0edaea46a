// An OpenID Connect provider from npm, with a sign-in page of ours. It also serves a blank web app.

import { generateKeyPairSync, randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";

import Provider from "oidc-provider";

import { backstage, url } from "./harness.js";

const API = "https://remit.test/api";
const PAGE = '<!doctype html><link rel="icon" href="data:,"><title>Provider</title>';
const LOGIN = `${PAGE}<main><form><label>User <input name="user"></label>
  <button>Log in</button> <button name="deny" value="yes">Deny</button></form></main>`;

/** Olive's groups make her token about 15 kB. */
const GROUPS = {
  olive: [...Array.from({ length: 280 }, () => randomUUID()), "payments-admin"],
  sam: ["support"],
  nobody: ["canteen"],
};

const server = createServer().listen(0, "127.0.0.1").unref();
await once(server, "listening");
export const issuer = await backstage("serve_identity_provider", server.address().port);
/** The same server, at an address that Remit has not been told of. */
export const unlistedOrigin = `http://127.0.0.1:${server.address().port}`;

/** What scenarios look at and change. */
export const state = { firstTokenSeconds: 300, isDown: false, accessTokens: [], renewals: 0, revocations: 0, refusedScopes: [] };

const key = generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({ format: "jwk" });
const isRenewal = (context) => context.oidc.params.grant_type === "refresh_token";

// It demands PKCE, and revokes everything if a refresh token is used twice.
const provider = new Provider(issuer, {
  clients: [
    {
      client_id: "console",
      client_secret: "a secret: +&%",
      grant_types: ["authorization_code", "refresh_token"],
      redirect_uris: [`${url}/sign-in/callback`],
    },
  ],
  jwks: { keys: [key] },
  cookies: { keys: [randomUUID()] },
  rotateRefreshToken: true,
  claims: { profile: ["name"] },
  findAccount: (_, sub) => ({ accountId: sub, claims: () => ({ sub }) }),
  extraTokenClaims: (_, { accountId }) => ({ name: `${accountId} <i>Example</i>`, groups: GROUPS[accountId] }),
  ttl: {
    AccessToken: (context) => (isRenewal(context) ? 300 : state.firstTokenSeconds),
    ...Object.fromEntries(["Grant", "IdToken", "Interaction", "RefreshToken", "Session"].map((it) => [it, 3600])),
  },
  features: {
    devInteractions: { enabled: false },
    revocation: { enabled: true },
    resourceIndicators: {
      useGrantedResource: () => true,
      getResourceServerInfo: () => ({ scope: "", audience: API, accessTokenFormat: "jwt" }),
    },
  },
});

provider.on("grant.success", (context) => {
  state.accessTokens.push(context.body.access_token);
  if (isRenewal(context)) state.renewals += 1;
});
provider.on("grant.error", ({ oidc }, { error }) => error === "invalid_scope" && state.refusedScopes.push(oidc.params.scope));
provider.on("grant.revoked", () => (state.revocations += 1));

let latestGrant;

/** As an administrator would, for the person who signed in last. */
export const withdrawAccess = () => latestGrant.destroy();

async function logIn(request, response, query) {
  if (query.has("deny")) {
    const refusal = { error: "access_denied", error_description: "<b>Not today</b>" };
    return provider.interactionFinished(request, response, refusal);
  }
  const accountId = query.get("user");
  latestGrant = new provider.Grant({ accountId, clientId: "console" });
  latestGrant.addOIDCScope("openid profile offline_access");
  const result = { login: { accountId }, consent: { grantId: await latestGrant.save() } };
  return provider.interactionFinished(request, response, result);
}

const protocol = provider.callback();
server.on("request", (request, response) => {
  const { pathname, searchParams } = new URL(request.url, issuer);
  const show = (html) => response.setHeader("content-type", "text/html").end(html);
  if (state.isDown) return response.writeHead(502).end();
  if (pathname === "/app") return show(PAGE);
  if (!pathname.startsWith("/interaction/")) return protocol(request, response);
  return searchParams.has("user") ? logIn(request, response, searchParams) : show(LOGIN);
});

export function stop() {
  server.close();
  server.closeAllConnections();
}
