// Signing out in a browser, and how the other apps hear of it.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import * as jose from "jose";
import * as oidc from "openid-client";
import {
  createCertificate,
  discover,
  launchBrowser,
  openPage,
  signInSilently,
  signInToApp,
  startGrantor,
  startSite,
  watchCspViolations,
} from "./harness/index.mjs";

const certificate = await createCertificate();
const [grantor, browser, site] = await Promise.all([startGrantor(certificate.settings), launchBrowser(), startSite()]);
after(() => Promise.all([browser.close(), grantor.stop(), site.close(), certificate.remove()]));

const user = await grantor.addUser();

async function addApp({ callback }, ...flags) {
  return discover(grantor, await grantor.addClient("--redirect-uri", callback, "--skip-consent", ...flags));
}

test("without a hint the user is asked first, and may stay signed in", async (t) => {
  const config = await addApp(site);
  const page = await openPage(t, browser);
  await signInToApp(page, config, site, user);

  await page.goto(`${grantor.issuer}/session/end`);
  await page.click("#deny");
  await page.waitForSelector("#deny", { state: "detached" });
  assert.equal((await signInSilently(page, config, site)).claims().sub, user.sub);

  await page.goto(`${grantor.issuer}/session/end`);
  await page.click("#allow");
  await page.waitForSelector("#signed-out");
  await assert.rejects(signInSilently(page, config, site), { error: "login_required" });
});

test("front-channel logout loads another app's frame under the page's CSP, then returns", async (t) => {
  const otherSite = await startSite();
  t.after(() => otherSite.close());
  const signedOut = `${site.origin}/signed-out`;
  const config = await addApp(site, "--post-logout-redirect-uri", signedOut);
  const other = await addApp(otherSite, "--set", `frontchannel_logout_uri=${otherSite.origin}/logout`);
  const page = await openPage(t, browser);
  const violations = watchCspViolations(page);
  const { id_token } = await signInToApp(page, config, site, user);
  const { sid } = (await signInSilently(page, other, otherSite)).claims();

  await page.goto(
    oidc.buildEndSessionUrl(config, { id_token_hint: id_token, post_logout_redirect_uri: signedOut }).href,
  );
  await page.waitForURL(signedOut);

  const { url } = await otherSite.visit("/logout");
  assert.deepEqual(Object.fromEntries(url.searchParams), { iss: grantor.issuer, sid });
  assert.deepEqual(violations, []);
});

test("back-channel logout posts a token that jose verifies", async (t) => {
  const backEnd = await startSite(certificate.tls);
  t.after(() => backEnd.close());
  const config = await addApp(site, "--set", `backchannel_logout_uri=${backEnd.origin}/logout`);
  const page = await openPage(t, browser);
  const tokens = await signInToApp(page, config, site, user);

  await page.goto(oidc.buildEndSessionUrl(config, { id_token_hint: tokens.id_token }).href);

  const token = new URLSearchParams((await backEnd.visit("/logout")).body).get("logout_token");
  const { payload } = await jose.jwtVerify(token, jose.createRemoteJWKSet(new URL(config.serverMetadata().jwks_uri)), {
    issuer: grantor.issuer,
    audience: config.clientMetadata().client_id,
    typ: "logout+jwt",
    requiredClaims: ["exp", "jti", "sid"],
  });
  assert.equal(payload.sid, tokens.claims().sid);
  assert.deepEqual(payload.events, { "http://schemas.openid.net/event/backchannel-logout": {} });
});
