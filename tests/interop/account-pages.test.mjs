// The account's own pages, the accessibility of every page on the way to a grant, and branding.

import assert from "node:assert/strict";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";
import * as oidc from "openid-client";
import { addAuthenticator, expectPage, openAccount } from "./account-support.mjs";
import {
  beginFlow,
  discover,
  freePort,
  launchBrowser,
  openPage,
  signIn,
  startGrantor,
  startSite,
  watchCspViolations,
} from "./harness/index.mjs";

const [grantor, browser, site] = await Promise.all([
  startGrantor({ GRANTOR_CLIENT_REGISTRATION: "open" }),
  launchBrowser(),
  startSite(),
]);
after(() => Promise.all([browser.close(), grantor.stop(), site.close()]));

test("a user consents, edits her profile, withdraws access and signs out", async (t) => {
  const [user, page] = await Promise.all([grantor.addUser(), openPage(t, browser)]);
  const violations = watchCspViolations(page);
  const legal = ["--set", `policy_uri=${site.origin}/privacy`, "--set", `tos_uri=${site.origin}/terms`];
  const config = await discover(
    grantor,
    await grantor.addClient("--name", "Notes", "--redirect-uri", site.callback, ...legal),
  );
  const flow = await beginFlow(config, site);
  await page.goto(flow.url);
  assert.equal(await page.locator("button[type=submit]").count(), 1);
  await signIn(page, { ...user, password: "not the password" });
  await page.waitForSelector("#problem");
  await expectPage(page, "Sign in");
  await signIn(page, user);
  await expectPage(page, "Allow Notes");
  await page.click("#allow");
  const { access_token } = await flow.finish(page);

  await page.goto(`${grantor.issuer}/account`);
  await page.fill("#name", "Ada Lovelace");
  await page.click("#save");
  await page.waitForSelector("#notice");
  await expectPage(page, "Your profile");
  assert.equal((await oidc.fetchUserInfo(config, access_token, user.sub)).name, "Ada Lovelace");

  await page.getByRole("link", { name: "Apps" }).click();
  await expectPage(page, "Apps with access");
  await page.getByLabel("Withdraw access of Notes").click();
  await page.getByText("No app has access").waitFor();
  await assert.rejects(oidc.fetchUserInfo(config, access_token, user.sub), { status: 401 });

  await page.click("#sign-out");
  await expectPage(page, "Sign out?");
  await page.click("#allow");
  await expectPage(page, "You are signed out");
  assert.deepEqual(violations, []);
});

test("a user signs another device out and changes her password", async (t) => {
  const userAgent = "Mozilla/5.0 (Android 15; Mobile; rv:140.0) Gecko/140.0 Firefox/140.0";
  const [user, page, phone] = await Promise.all([
    grantor.addUser(),
    openPage(t, browser),
    openPage(t, browser, { userAgent }),
  ]);
  await openAccount(phone, grantor, user);
  await openAccount(page, grantor, user, "/devices");
  await expectPage(page, "Where you are signed in");
  await page.getByLabel("Sign out Firefox on Android").click();
  await page.waitForSelector("#others", { state: "detached" });

  await page.getByRole("link", { name: "Security" }).click();
  await page.click("#change-password");
  await expectPage(page, "Change your password");
  await page.fill("#password", "another good password");
  await page.click("#continue");
  await page.getByText("Your password is changed").waitFor();
  await openAccount(phone, grantor, { ...user, password: "another good password" });
});

test("the pages that connect a device are accessible", async (t) => {
  const [user, page] = await Promise.all([grantor.addUser(), openPage(t, browser)]);
  const config = await discover(grantor, await grantor.addClient("--name", "TV", "--grant", "device_code"));
  const { verification_uri, user_code } = await oidc.initiateDeviceAuthorization(config, { scope: "openid" });
  await page.goto(verification_uri);
  await page.fill("#user_code", "WRONG");
  await page.click("#continue");
  await page.waitForSelector("#problem");
  await expectPage(page, "Connect a device");
  await page.fill("#user_code", user_code);
  await page.click("#continue");
  await signIn(page, user);
  await expectPage(page, "Allow TV");
  await page.click("#allow");
  await expectPage(page, "Your device is connected");
});

test("the pages that only tell something are accessible", async (t) => {
  const page = await openPage(t, browser);
  for (const [path, heading] of [
    ["/authorize?client_id=unknown", "This request cannot be completed"],
    ["/nowhere", "Page not found"],
    ["/password/reset", "Reset your password"],
  ]) {
    await page.goto(grantor.issuer + path);
    await expectPage(page, heading);
  }

  // This page sends itself on unless its script is held back.
  await page.addInitScript(() => (HTMLFormElement.prototype.submit = () => {}));
  const config = await discover(grantor, await grantor.addClient("--redirect-uri", site.callback));
  await page.goto((await beginFlow(config, site, { response_mode: "form_post", prompt: "none" })).url);
  await expectPage(page, "One moment");

  const stranger = await oidc.dynamicClientRegistration(
    new URL(grantor.issuer),
    { redirect_uris: [site.callback] },
    undefined,
    { execute: [oidc.allowInsecureRequests] },
  );
  await page.goto((await beginFlow(stranger, site, { response_type: "unknown" })).url);
  await expectPage(page, "The sign-in did not go ahead");
});

test("branded pages stay readable with a pale accent, and work under an issuer with a path", async (t) => {
  const [folder, port] = await Promise.all([mkdtemp(join(tmpdir(), "grantor-brand-")), freePort()]);
  const logo = `<svg xmlns="http://www.w3.org/2000/svg" width="60" height="30"><rect width="60" height="30" fill="#fc0"/></svg>`;
  await writeFile(join(folder, "logo.svg"), logo);
  await writeFile(join(folder, "own.css"), ".card { border-radius: 0; }");
  const branded = await startGrantor({
    GRANTOR_LISTEN: `127.0.0.1:${port}`,
    GRANTOR_ISSUER: `http://localhost:${port}/id`,
    GRANTOR_BRAND_NAME: "Acme ID",
    GRANTOR_BRAND_LOGO: join(folder, "logo.svg"),
    GRANTOR_BRAND_ACCENT: "#ffcc00",
    GRANTOR_BRAND_STYLESHEET: join(folder, "own.css"),
  });
  t.after(() => Promise.all([branded.stop(), rm(folder, { recursive: true })]));
  const [user, page] = await Promise.all([branded.addUser(), openPage(t, browser)]);
  const violations = watchCspViolations(page);
  await addAuthenticator(page);
  await openAccount(page, branded, user, "/security");
  await page.click("#add-passkey");
  await page.click("#passkey");
  await page.getByText("I have saved them").click();
  await page.getByRole("link", { name: "Profile" }).click();
  await expectPage(page, "Your profile");

  const look = await page.evaluate(() => ({
    name: document.querySelector(".brand").textContent,
    logo: document.querySelector(".brand img").naturalWidth,
    button: getComputedStyle(document.querySelector("#save")).backgroundColor,
    corners: getComputedStyle(document.querySelector(".card")).borderRadius,
  }));
  assert.deepEqual(look, { name: "Acme ID", logo: 60, button: "rgb(255, 204, 0)", corners: "0px" });
  assert.deepEqual(violations, []);
});
