// The journeys that go through mail, with a real SMTP server.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { expectPage, openAccount, startMailServer } from "./account-support.mjs";
import {
  beginFlow,
  createCertificate,
  discover,
  eventually,
  launchBrowser,
  openPage,
  signIn,
  startGrantor,
  startSite,
} from "./harness/index.mjs";

const smtp = await startMailServer();
const [grantor, browser, site] = await Promise.all([
  startGrantor({ ...smtp.settings, GRANTOR_SELF_REGISTRATION: "true" }),
  launchBrowser(),
  startSite(),
]);
after(() => Promise.all([browser.close(), grantor.stop(), site.close(), smtp.stop()]));

const config = await discover(grantor, await grantor.addClient("--redirect-uri", site.callback, "--skip-consent"));
const password = "a password of my own";

async function submit(page, fields) {
  for (const [id, value] of Object.entries(fields)) await page.fill(`#${id}`, value);
  await page.click("#continue");
}

test("a forgotten password is reset by mail, after a scanner has opened the link", async (t) => {
  const [user, page, scanner] = await Promise.all([grantor.addUser(), openPage(t, browser), openPage(t, browser)]);
  const flow = await beginFlow(config, site);
  await page.goto(flow.url);
  await expectPage(page, "Sign in");
  await page.click("#forgot");
  await expectPage(page, "Reset your password");
  await submit(page, { email: user.email });
  await expectPage(page, "Check your mail");

  const { link } = await smtp.mail(user.email, /Reset your/);
  await scanner.goto(link);
  await page.goto(link);
  await expectPage(page, "Choose a new password");
  await submit(page, { password });
  await page.waitForSelector("#notice");
  await signIn(page, { ...user, password });
  assert.equal((await flow.finish(page)).claims().sub, user.sub);

  await smtp.mail(user.email, /Your password was changed/);
  await page.goto(link);
  await expectPage(page, "This link no longer works");
});

test("an invited user chooses a password", async (t) => {
  const page = await openPage(t, browser);
  await grantor.cli(["user", "add", "Zoë", "--email", "zoe@example.test", "--invite"]);
  await page.goto((await smtp.mail("zoe@example.test", /invited/)).link);
  await expectPage(page, "Welcome");
  await submit(page, { password });
  await page.waitForSelector("#notice");
  await signIn(page, { username: "zoë", password });
  assert.match(await page.textContent("#address"), /Verified/);
});

test("a user moves to a new address, and the old one is told", async (t) => {
  const [user, page] = await Promise.all([grantor.addUser(), openPage(t, browser)]);
  await openAccount(page, grantor, user);
  await page.click("#change-email");
  await expectPage(page, "Your e-mail address");
  await submit(page, { email: "moved@example.test" });
  await page.goto((await smtp.mail("moved@example.test", /Confirm/)).link);
  await expectPage(page, "Confirm your address");
  await page.click("#continue");
  assert.match(await page.textContent("#address"), /Verified\s+moved@example.test/);
  await smtp.mail(user.email, /address was changed/);
});

test("a visitor registers on the way to an app", async (t) => {
  const page = await openPage(t, browser);
  const flow = await beginFlow(config, site);
  await page.goto(flow.url);
  await page.click("#sign-up");
  await expectPage(page, "Create an account");
  await submit(page, { email: "new@example.test" });
  await page.goto((await smtp.mail("new@example.test", /Finish/)).link);
  await submit(page, { username: "newcomer", password: "short" });
  await page.getByRole("alert").waitFor();
  await expectPage(page, "Finish your account");
  await submit(page, { password });
  const claims = (await flow.finish(page)).claims();
  assert.deepEqual([claims.preferred_username, claims.email_verified], ["newcomer", true]);
});

test("a mail that is queued while the SMTP server is down arrives once it is back", async (t) => {
  const [user, page] = await Promise.all([grantor.addUser(), openPage(t, browser)]);
  await smtp.stop();
  const logged = grantor.log.length;
  await page.goto(`${grantor.issuer}/password/reset`);
  await submit(page, { email: user.email });
  await page.getByText("Check your mail").waitFor();
  await eventually(() => grantor.log.slice(logged).includes("a message was not delivered"));
  await smtp.start();

  const { link } = await smtp.mail(user.email, /Reset your/);
  assert.equal((await page.goto(link)).status(), 200);
  assert.ok(!grantor.log.includes(new URL(link).searchParams.get("token")));
});

/** Starts a mail server that demands a login over TLS, and a server that has an invitation for it. */
async function inviteOverTls(t, { scheme, query = "", trusted = true, options }) {
  const certificate = await createCertificate();
  const onAuth = (login, _, done) =>
    login.password === "p@ss/word" ? done(null, { user: login.username }) : done(new Error("wrong password"));
  const secured = await startMailServer({ ...certificate.tls, authOptional: false, onAuth, ...options });
  const sender = await startGrantor({
    ...secured.settings,
    ...(trusted ? certificate.settings : {}),
    GRANTOR_SMTP_URL: `${scheme}://mailer:p%40ss%2Fword@127.0.0.1:${secured.port}${query}`,
  });
  t.after(() => Promise.all([sender.stop(), secured.stop(), certificate.remove()]));
  await sender.cli(["user", "add", "grace", "--email", "grace@example.test", "--invite"]);
  return { secured, sender };
}

for (const [name, how] of Object.entries({
  STARTTLS: { scheme: "smtp", query: "?tls=required" },
  "implicit TLS": { scheme: "smtps", options: { secure: true } },
})) {
  test(`mail is sent with a login over ${name}`, async (t) => {
    const { secured } = await inviteOverTls(t, how);
    const { secure, user } = await secured.mail("grace@example.test", /invited/);
    assert.deepEqual({ secure, user }, { secure: true, user: "mailer" });
  });
}

test("no mail goes to a server whose certificate is not trusted, and the log says why", async (t) => {
  const { sender } = await inviteOverTls(t, { scheme: "smtps", trusted: false, options: { secure: true } });
  await eventually(() => /not delivered.*certificate/.test(sender.log));
  assert.doesNotMatch(sender.log, /p@ss|p%40ss/);
});
