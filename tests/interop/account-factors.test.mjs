// Passkeys, authenticator apps and step-up, with Chromium's virtual authenticator.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { addAuthenticator, expectPage, openAccount, setUpApp } from "./account-support.mjs";
import {
  beginFlow,
  discover,
  launchBrowser,
  openPage,
  signIn,
  signInToApp,
  startGrantor,
  startSite,
  watchCspViolations,
} from "./harness/index.mjs";

const [grantor, browser, site] = await Promise.all([startGrantor(), launchBrowser(), startSite()]);
after(() => Promise.all([browser.close(), grantor.stop(), site.close()]));

const flags = ["--redirect-uri", site.callback, "--skip-consent"];
const config = await discover(grantor, await grantor.addClient(...flags));

/** Forgets the session, and opens the app's sign-in page. */
async function startAfresh(page) {
  await page.context().clearCookies();
  const flow = await beginFlow(config, site);
  await page.goto(flow.url);
  return flow;
}

test("a passkey signs in with no name and no password, by button and by autofill", async (t) => {
  const [user, page] = await Promise.all([grantor.addUser(), openPage(t, browser)]);
  const violations = watchCspViolations(page);
  const authenticator = await addAuthenticator(page);
  await openAccount(page, grantor, user, "/security");
  await page.click("#add-passkey");
  await expectPage(page, "Add a passkey");
  await page.fill("#name", "Work laptop");
  await page.press("#name", "Enter");
  await expectPage(page, "Save your recovery codes");
  await page.click("#continue");
  await expectPage(page, "How you sign in");
  assert.match(await page.textContent("#passkeys"), /Work laptop/);
  const [credential] = await authenticator.credentials();
  assert.equal(credential.isResidentCredential, true);

  await page.click("#add-passkey");
  await page.click("#passkey");
  await page.getByText("This device already has a passkey").waitFor();

  let flow = await startAfresh(page);
  assert.equal(await page.getAttribute("#username", "autocomplete"), "username webauthn");
  await authenticator.useAutofill();
  await page.click("#passkey");
  const { sub, amr, acr } = (await flow.finish(page)).claims();
  assert.deepEqual({ sub, amr, acr }, { sub: user.sub, amr: ["hwk", "mfa"], acr: "urn:grantor:acr:mfa" });

  flow = await startAfresh(page);
  assert.equal((await flow.finish(page)).claims().sub, user.sub);

  await page.goto(`${grantor.issuer}/account/security`);
  await page.getByLabel("Remove Work laptop").click();
  await expectPage(page, "Remove this passkey?");
  await page.click("#continue");
  await page.waitForSelector("#add-passkey");
  await startAfresh(page);
  await page.getByText("That passkey does not work here").waitFor();
  assert.deepEqual(violations, []);
});

for (const [kind, options] of Object.entries({
  "a passkey": {},
  "a U2F security key": { protocol: "u2f", transport: "usb", hasResidentKey: false, hasUserVerification: false },
})) {
  test(`${kind} is enrolled on the way to an app that requires it, and then follows the password`, async (t) => {
    const [user, page] = await Promise.all([grantor.addUser(), openPage(t, browser)]);
    await addAuthenticator(page, options);
    const strict = await discover(grantor, await grantor.addClient(...flags, "--set", "require_mfa=true"));
    let flow = await beginFlow(strict, site);
    await page.goto(flow.url);
    await signIn(page, user);
    await expectPage(page, "Add a second factor");
    await page.click("#passkey");
    await page.getByText("I have saved them").click();
    assert.deepEqual((await flow.finish(page)).claims().amr, ["pwd", "hwk", "mfa"]);

    flow = await startAfresh(page);
    await signIn(page, user);
    await expectPage(page, "Confirm that it is you");
    await page.click("#passkey");
    assert.deepEqual((await flow.finish(page)).claims().amr, ["pwd", "hwk", "mfa"]);
  });
}

test("an authenticator app, its recovery codes and an operator's reset", async (t) => {
  const [user, page] = await Promise.all([grantor.addUser(), openPage(t, browser)]);
  await openAccount(page, grantor, user, "/security");
  await page.click("#add-authenticator");
  await expectPage(page, "Set up an authenticator app");
  assert.ok(await page.locator(".qr-code").evaluate((image) => image.naturalWidth > 0));
  const { nextCode, recoveryCodes } = await setUpApp(page);
  const [download] = await Promise.all([page.waitForEvent("download"), page.click("#download")]);
  assert.equal(download.suggestedFilename(), "recovery-codes.txt");
  await page.click("#continue");
  await page.click("#renew-codes");
  await expectPage(page, "Make new recovery codes?");
  await page.click("#back");
  await page.click("#remove-authenticator");
  await expectPage(page, "Remove the authenticator app?");

  const code = nextCode();
  let flow = await startAfresh(page);
  await signIn(page, user);
  await page.fill("#code", code);
  await page.click("#continue");
  assert.deepEqual((await flow.finish(page)).claims().amr, ["pwd", "otp", "mfa"]);

  flow = await startAfresh(page);
  await signIn(page, user);
  await page.fill("#code", code);
  await page.click("#continue");
  await page.getByText("That code is wrong, or has been used").waitFor();
  await page.click("summary");
  await expectPage(page, "Confirm that it is you");
  await page.fill("#recovery_code", recoveryCodes[0]);
  await page.click("#recover");
  assert.equal((await flow.finish(page)).claims().acr, "urn:grantor:acr:mfa");

  await grantor.cli(["user", "reset-factors", user.username]);
  assert.deepEqual((await signInToApp(page, config, site, user)).claims().amr, ["pwd"]);
});

test("acr_values steps a session up, with JavaScript off", async (t) => {
  const [user, page] = await Promise.all([grantor.addUser(), openPage(t, browser, { javaScriptEnabled: false })]);
  assert.equal((await signInToApp(page, config, site, user)).claims().acr, "urn:grantor:acr:basic");
  const flow = await beginFlow(config, site, { acr_values: "urn:grantor:acr:mfa" });
  await page.goto(flow.url);
  assert.equal(await page.isVisible("#passkey"), false);
  await setUpApp(page);
  await page.click("#continue");
  assert.equal((await flow.finish(page)).claims().acr, "urn:grantor:acr:mfa");
});
