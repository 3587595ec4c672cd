// What only a real browser enforces: CSP, SameSite cookies, CORS, history and window openers.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import * as oidc from "openid-client";
import {
  beginFlow,
  discover,
  freePort,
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

const user = await grantor.addUser();
const signedOut = `${site.origin}/signed-out`;
const flags = ["--public", "--redirect-uri", site.callback, "--post-logout-redirect-uri", signedOut];
const config = await discover(grantor, await grantor.addClient(...flags, "--skip-consent"));

/** Sends the query of `url` as a form that the app's site posts. */
async function postFromApp(page, url) {
  const { origin, pathname, searchParams } = new URL(url);
  const fields = [...searchParams].map(([name, value]) => `<input type="hidden" name="${name}" value="${value}">`);
  site.pages.set(
    "/post",
    `<form method="post" action="${origin}${pathname}">${fields.join("")}<button>Go</button></form>`,
  );
  await page.goto(`${site.origin}/post`);
  await page.click("button");
}

/** Waits for a form_post response, and gives it as the request that the app received. */
async function formPost(page) {
  const posted = await page.waitForRequest((request) => request.url() === site.callback);
  return new Request(posted.url(), { method: posted.method(), headers: posted.headers(), body: posted.postData() });
}

/** Calls fetch from the page's origin, and gives what its script can read. */
function fetchFrom(page, url, { form, ...init } = {}) {
  return page.evaluate(
    async ([url, form, init]) => {
      const response = await fetch(url, form ? { ...init, method: "POST", body: new URLSearchParams(form) } : init);
      const body = await response.json().catch(() => undefined);
      return { status: response.status, challenge: response.headers.get("www-authenticate"), body };
    },
    [url, form, init],
  );
}

test("form_post submits itself under the page's CSP", async (t) => {
  const page = await openPage(t, browser);
  const violations = watchCspViolations(page);
  const flow = await beginFlow(config, site, { response_mode: "form_post" });
  await page.goto(flow.url);

  const [request] = await Promise.all([formPost(page), signIn(page, user)]);

  assert.equal((await flow.redeem(request)).claims().sub, user.sub);
  assert.deepEqual(violations, []);
});

test("without JavaScript, sign-in works and form_post offers a button", async (t) => {
  const page = await openPage(t, browser, { javaScriptEnabled: false });
  const flow = await beginFlow(config, site, { response_mode: "form_post" });
  await page.goto(flow.url);
  await signIn(page, user);

  const [request] = await Promise.all([formPost(page), page.click(`form[action="${site.callback}"] button`)]);

  assert.equal((await flow.redeem(request)).claims().sub, user.sub);
});

for (const order of [
  [0, 1],
  [1, 0],
]) {
  test(`two sign-in tabs both finish when tab ${order[0] + 1} is submitted first`, async (t) => {
    const first = await openPage(t, browser);
    const tabs = [first, await first.context().newPage()];
    const flows = [await beginFlow(config, site), await beginFlow(config, site)];
    await tabs[0].goto(flows[0].url);
    await tabs[1].goto(flows[1].url);

    for (const index of order) {
      await tabs[index].bringToFront();
      await signIn(tabs[index], user);
      assert.equal((await flows[index].finish(tabs[index])).claims().sub, user.sub);
    }
  });
}

test("Back after sign-in and consent leads to the app again", async (t) => {
  const flow = await beginFlow(await discover(grantor, await grantor.addClient(...flags)), site);
  const page = await openPage(t, browser);
  await page.goto(flow.url);
  await signIn(page, user);
  await page.click("#allow");
  await flow.finish(page);

  await page.goBack();

  // Showing a step again and skipping it are both right.
  if (await page.isVisible("#sign-in")) await signIn(page, user);
  await page.waitForSelector("#allow, #app");
  if (await page.isVisible("#allow")) await page.click("#allow");
  assert.equal((await flow.finish(page)).claims().sub, user.sub);
});

test("a sign-in popup keeps its opener", async (t) => {
  const page = await openPage(t, browser);
  const flow = await beginFlow(config, site);
  await page.goto(site.origin);
  const [popup] = await Promise.all([
    page.waitForEvent("popup"),
    page.evaluate((url) => void open(url, "sign-in", "popup"), flow.url),
  ]);
  await signIn(popup, user);
  await flow.finish(popup);

  assert.equal(await popup.evaluate(() => opener?.location.origin), site.origin);
});

test("another site cannot frame the sign-in page", async (t) => {
  const page = await openPage(t, browser);
  const violations = watchCspViolations(page);
  site.pages.set("/frame", `<iframe src="${(await beginFlow(config, site)).url}"></iframe>`);
  await page.goto(`${site.origin}/frame`);

  assert.equal(await page.frameLocator("iframe").locator("#password").count(), 0);
  assert.match(violations.join(), /frame-ancestors/);
});

test("a cross-site POST to /authorize starts a sign-in", async (t) => {
  const page = await openPage(t, browser);
  const flow = await beginFlow(config, site);
  await postFromApp(page, flow.url);
  await signIn(page, user);

  assert.equal((await flow.finish(page)).claims().sub, user.sub);
});

test("a cross-site POST to /authorize finds the session and leaves it in place", async (t) => {
  const page = await openPage(t, browser);
  const { sid } = (await signInToApp(page, config, site, user)).claims();
  const flow = await beginFlow(config, site);

  await postFromApp(page, flow.url);

  assert.ok(sid);
  assert.equal((await flow.finish(page)).claims().sid, sid);
  assert.equal((await signInSilently(page, config, site)).claims().sid, sid);
});

test("a cross-site POST to /session/end finds the session and ends it", async (t) => {
  const page = await openPage(t, browser);
  const { id_token } = await signInToApp(page, config, site, user);

  await postFromApp(
    page,
    oidc.buildEndSessionUrl(config, { id_token_hint: id_token, post_logout_redirect_uri: signedOut }),
  );
  await page.waitForURL(signedOut);

  await assert.rejects(signInSilently(page, config, site), { error: "login_required" });
});

test("a single-page app makes every call across origins, and can read the errors", async (t) => {
  const page = await openPage(t, browser);
  const { client_id } = config.clientMetadata();
  const { refresh_token } = await signInToApp(page, config, site, user);
  const { body: metadata } = await fetchFrom(page, `${grantor.issuer}/.well-known/openid-configuration`);
  const refresh = (refresh_token) =>
    fetchFrom(page, metadata.token_endpoint, { form: { grant_type: "refresh_token", client_id, refresh_token } });

  assert.notEqual((await fetchFrom(page, metadata.jwks_uri)).body.keys.length, 0);
  const { body: tokens } = await refresh(refresh_token);
  const userinfo = () =>
    fetchFrom(page, metadata.userinfo_endpoint, { headers: { authorization: `Bearer ${tokens.access_token}` } });
  assert.equal((await userinfo()).body.sub, user.sub);

  const revocation = await fetchFrom(page, metadata.revocation_endpoint, {
    form: { client_id, token: tokens.refresh_token },
  });
  assert.equal(revocation.status, 200);
  assert.equal((await refresh(tokens.refresh_token)).body.error, "invalid_grant");
  assert.match((await userinfo()).challenge, /invalid_token/);

  const badProof = await fetchFrom(page, metadata.token_endpoint, {
    form: { grant_type: "refresh_token", client_id, refresh_token },
    headers: { dpop: "x" },
  });
  assert.equal(badProof.status, 400, "the DPoP header passes the preflight");
  await assert.rejects(fetchFrom(page, (await beginFlow(config, site)).url), /Failed to fetch/);
});

test("under an issuer with a path, pages, assets and cookies work", async (t) => {
  const port = await freePort();
  const nested = await startGrantor({
    GRANTOR_LISTEN: `127.0.0.1:${port}`,
    GRANTOR_ISSUER: `http://localhost:${port}/id`,
  });
  t.after(() => nested.stop());
  const config = await discover(nested, await nested.addClient(...flags, "--skip-consent"));
  const user = await nested.addUser();
  const page = await openPage(t, browser);
  const responses = [];
  page.on("response", (response) => responses.push(response));

  await signInToApp(page, config, site, user);

  assert.equal((await signInSilently(page, config, site)).claims().iss, nested.issuer);
  assert.ok(responses.some((response) => response.request().resourceType() === "stylesheet"));
  assert.deepEqual(
    responses.filter((response) => response.status() >= 400).map((response) => response.url()),
    [],
  );
});
