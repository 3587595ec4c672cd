// What the account tests share: a mail server, a person's devices, and the accessibility check.

import assert from "node:assert/strict";
import { once } from "node:events";
import axe from "axe-core";
import { simpleParser } from "mailparser";
import { URI } from "otpauth";
import { SMTPServer } from "smtp-server";
import { eventually, freePort, signIn } from "./harness/index.mjs";

/** An SMTP server on loopback, which can be stopped and started again on the same port. */
export async function startMailServer(options = {}) {
  const port = await freePort();
  const received = [];
  let server;
  const mailServer = {
    port,
    settings: { GRANTOR_SMTP_URL: `smtp://127.0.0.1:${port}`, GRANTOR_MAIL_FROM: "Sign-in <id@example.test>" },
    async start() {
      server = new SMTPServer({
        authOptional: true,
        disableReverseLookup: true,
        disabledCommands: options.key ? [] : ["STARTTLS"],
        closeTimeout: 100,
        async onData(stream, { envelope, secure, user }, done) {
          const { subject, text } = await simpleParser(stream);
          received.push({ to: envelope.rcptTo[0].address, subject, link: text.match(/^http\S+/m)?.[0], secure, user });
          done();
        },
        ...options,
      });
      // A client that hangs up on a certificate is an error to the server.
      server.on("error", () => {});
      await once(server.listen(port, "127.0.0.1"), "listening");
    },
    stop: () => new Promise((resolve) => server.close(resolve)),
    /** Waits for a mail to `address` whose subject matches. */
    mail: (address, subject) =>
      eventually(() => received.find((mail) => mail.to === address && subject.test(mail.subject)), 60_000),
  };
  await mailServer.start();
  return mailServer;
}

/**
 * Gives the page Chromium's virtual authenticator. It answers autofill at once, as no person would, so autofill
 * is off until `useAutofill` is called.
 */
export async function addAuthenticator(page, options) {
  await page.addInitScript(() => {
    if (globalThis.PublicKeyCredential && !globalThis.localStorage.autofill) {
      globalThis.PublicKeyCredential.isConditionalMediationAvailable = async () => false;
    }
  });
  const devtools = await page.context().newCDPSession(page);
  await devtools.send("WebAuthn.enable");
  const { authenticatorId } = await devtools.send("WebAuthn.addVirtualAuthenticator", {
    options: {
      protocol: "ctap2",
      transport: "internal",
      hasResidentKey: true,
      hasUserVerification: true,
      isUserVerified: true,
      ...options,
    },
  });
  return {
    credentials: async () => (await devtools.send("WebAuthn.getCredentials", { authenticatorId })).credentials,
    useAutofill: () => page.evaluate(() => (globalThis.localStorage.autofill = "on")),
  };
}

/** Sets up an authenticator app on the page that shows its key. Gives its next code, and the recovery codes. */
export async function setUpApp(page) {
  const app = URI.parse(await page.getAttribute("#otpauth", "href"));
  await page.fill("#code", app.generate());
  await page.click("#continue");
  await page.waitForSelector("#recovery-codes");
  return {
    nextCode: () => app.generate({ timestamp: Date.now() + 30_000 }),
    recoveryCodes: await page.locator("#recovery-codes li").allTextContents(),
  };
}

/** Opens one of the account's pages in a signed-out browser. */
export async function openAccount(page, grantor, user, tab = "") {
  await page.goto(`${grantor.issuer}/account${tab}`);
  await signIn(page, user);
  await page.waitForSelector("#sign-out");
}

/**
 * Waits for the page with this heading. It must have no fault that axe-core finds, light or dark, and must fit a
 * phone. GRANTOR_TEST_SCREENSHOTS names a folder to save pictures of it in.
 */
export async function expectPage(page, heading) {
  await page.getByRole("heading", { level: 1, name: heading }).waitFor();
  await page.waitForLoadState();
  await page.evaluate(axe.source);
  for (const [colorScheme, width] of [
    ["dark", 320],
    ["light", 900],
  ]) {
    await page.emulateMedia({ colorScheme });
    await page.setViewportSize({ width, height: 720 });
    const { violations, passes } = await page.evaluate("axe.run({ preload: false })");
    const faults = violations.flatMap(({ id, nodes }) => nodes.map(({ html }) => `${id}: ${html}`));
    assert.deepEqual(faults, [], `${heading}, ${colorScheme}`);
    assert.ok(passes.some(({ id }) => id === "color-contrast"));
    assert.ok(await page.evaluate("document.documentElement.scrollWidth <= innerWidth"), `${heading} is too wide`);
    const folder = process.env.GRANTOR_TEST_SCREENSHOTS;
    if (folder) await page.screenshot({ path: `${folder}/${Date.now()}-${colorScheme}.png`, fullPage: true });
  }
}
