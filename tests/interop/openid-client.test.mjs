// openid-client and Chromium, given only the issuer and credentials from the command line.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import * as jose from "jose";
import * as oidc from "openid-client";
import {
  beginFlow,
  discover,
  launchBrowser,
  openPage,
  signIn,
  signInSilently,
  signInToApp,
  startGrantor,
  startSite,
  watchCspViolations,
} from "./harness/index.mjs";

const [grantor, browser, site] = await Promise.all([startGrantor(), launchBrowser(), startSite()]);
after(() => Promise.all([browser.close(), grantor.stop(), site.close()]));

const user = await grantor.addUser("--set", "given_name=Zoë");
const keys = jose.createRemoteJWKSet(new URL(`${grantor.issuer}/jwks`));

async function addApp(...flags) {
  return discover(grantor, await grantor.addClient("--redirect-uri", site.callback, ...flags));
}

test("a user signs in, consents and signs out; the app refreshes and reads claims in between", async (t) => {
  const signedOut = `${site.origin}/signed-out`;
  const config = await addApp("--name", "Wiki", "--post-logout-redirect-uri", signedOut);
  const { client_id } = config.clientMetadata();
  const page = await openPage(t, browser);
  const violations = watchCspViolations(page);

  const flow = await beginFlow(config, site);
  await page.goto(flow.url);
  await signIn(page, user);
  await page.waitForSelector("#allow");
  assert.match(await page.innerText("body"), /Wiki/);
  await page.click("#allow");
  const first = await flow.finish(page);
  assert.equal(first.claims().sub, user.sub);
  assert.equal(first.claims().email, user.email);

  const { payload } = await jose.jwtVerify(first.access_token, keys, {
    issuer: grantor.issuer,
    audience: client_id,
    typ: "at+jwt",
    algorithms: ["RS256"],
  });
  assert.equal(payload.sub, user.sub);

  const second = await oidc.refreshTokenGrant(config, first.refresh_token);
  assert.notEqual(second.refresh_token, first.refresh_token);
  assert.equal(second.claims().sub, user.sub);

  const claims = await oidc.fetchUserInfo(config, second.access_token, user.sub);
  assert.equal(claims.given_name, "Zoë");
  assert.equal(claims.email_verified, true);

  const introspection = await oidc.tokenIntrospection(config, second.access_token);
  assert.deepEqual([introspection.active, introspection.sub, introspection.client_id], [true, user.sub, client_id]);

  const again = await signInSilently(page, config, site);
  assert.equal(again.claims().sid, first.claims().sid, "the session and the consent are remembered");

  const logout = { id_token_hint: second.id_token, post_logout_redirect_uri: signedOut, state: "bye" };
  await page.goto(oidc.buildEndSessionUrl(config, logout).href);
  await page.waitForURL((url) => url.href.startsWith(signedOut));
  assert.equal(new URL(page.url()).searchParams.get("state"), "bye");

  await assert.rejects(oidc.refreshTokenGrant(config, second.refresh_token), { error: "invalid_grant" });
  await assert.rejects(signInSilently(page, config, site), { error: "login_required" });
  assert.deepEqual(violations, []);
});

test("revoking the refresh token ends the access token too", async (t) => {
  const config = await addApp("--skip-consent");
  const tokens = await signInToApp(await openPage(t, browser), config, site, user);

  await oidc.tokenRevocation(config, tokens.refresh_token);

  assert.deepEqual(await oidc.tokenIntrospection(config, tokens.access_token), { active: false });
  await assert.rejects(oidc.fetchUserInfo(config, tokens.access_token, user.sub), { status: 401 });
  await assert.rejects(oidc.refreshTokenGrant(config, tokens.refresh_token), { error: "invalid_grant" });
});

test("denying consent reaches the app as access_denied", async (t) => {
  const flow = await beginFlow(await addApp(), site);
  const page = await openPage(t, browser);
  await page.goto(flow.url);
  await signIn(page, user);
  await page.click("#deny");

  await assert.rejects(flow.finish(page), { error: "access_denied" });
});

test("a public client gets ES256 tokens when it is set to", async (t) => {
  const config = await addApp(
    "--public",
    "--skip-consent",
    "--set",
    "id_token_signed_response_alg=ES256",
    "--set",
    "access_token_signed_response_alg=ES256",
  );
  const tokens = await signInToApp(await openPage(t, browser), config, site, user);

  for (const token of [tokens.id_token, tokens.access_token]) {
    assert.equal((await jose.jwtVerify(token, keys)).protectedHeader.alg, "ES256");
  }
});

test("a device gets tokens once the user enters its code and allows it", async (t) => {
  const config = await discover(grantor, await grantor.addClient("--public", "--grant", "device_code"));
  const device = await oidc.initiateDeviceAuthorization(config, { scope: "openid email" });
  const page = await openPage(t, browser);
  const approve = async () => {
    await page.goto(device.verification_uri);
    await page.fill("#user_code", device.user_code);
    await page.click("#continue");
    await signIn(page, user);
    await page.click("#allow");
  };

  const polling = oidc.pollDeviceAuthorizationGrant(config, device, undefined, { signal: t.signal });
  const [tokens] = await Promise.all([polling, approve()]);

  assert.equal(tokens.claims().email, user.email);
});

test("a pushed request signs the user in, once", async (t) => {
  const config = await addApp("--skip-consent");
  const flow = await beginFlow(config, site);
  const url = await oidc.buildAuthorizationUrlWithPAR(config, flow.parameters);
  const page = await openPage(t, browser);
  await page.goto(url.href);
  await signIn(page, user);

  assert.equal((await flow.finish(page)).claims().sub, user.sub);

  await page.goto(url.href);
  assert.ok(await page.isVisible("#error"));
});

test("DPoP binds a public client's tokens to its key", async (t) => {
  const config = await addApp("--public", "--skip-consent");
  const DPoP = oidc.getDPoPHandle(config, await oidc.randomDPoPKeyPair());
  const otherKey = { DPoP: oidc.getDPoPHandle(config, await oidc.randomDPoPKeyPair()) };
  const flow = await beginFlow(config, site);
  const page = await openPage(t, browser);
  await page.goto(flow.url);
  await signIn(page, user);

  const tokens = await flow.finish(page, { DPoP });

  assert.equal(tokens.token_type, "dpop");
  assert.equal(jose.decodeJwt(tokens.access_token).cnf.jkt, await DPoP.calculateThumbprint());
  assert.equal((await oidc.fetchUserInfo(config, tokens.access_token, user.sub, { DPoP })).email, user.email);
  await assert.rejects(oidc.fetchUserInfo(config, tokens.access_token, user.sub), { status: 401 });
  await assert.rejects(oidc.fetchUserInfo(config, tokens.access_token, user.sub, otherKey), { status: 401 });
  await assert.rejects(oidc.refreshTokenGrant(config, tokens.refresh_token, undefined, otherKey), { status: 400 });
  assert.equal((await oidc.refreshTokenGrant(config, tokens.refresh_token, undefined, { DPoP })).token_type, "dpop");
});

for (const alg of ["RS256", "PS256", "ES256"]) {
  test(`a client authenticates by private_key_jwt with ${alg}, and only with its own key`, async () => {
    const [own, other] = await Promise.all([jose.generateKeyPair(alg), jose.generateKeyPair(alg)]);
    const jwks = JSON.stringify({ keys: [await jose.exportJWK(own.publicKey)] });
    const client = await grantor.addClient(
      "--grant",
      "client_credentials",
      "--scope",
      "reports",
      "--set",
      "token_endpoint_auth_method=private_key_jwt",
      "--set",
      `jwks=${jwks}`,
    );
    const askWith = async ({ privateKey }) =>
      oidc.clientCredentialsGrant(await discover(grantor, client, oidc.PrivateKeyJwt(privateKey)), {
        scope: "reports",
      });

    const { payload } = await jose.jwtVerify((await askWith(own)).access_token, keys);

    assert.deepEqual([payload.client_id, payload.scope], [client.client_id, "reports"]);
    await assert.rejects(askWith(other), { error: "invalid_client" });
  });
}
