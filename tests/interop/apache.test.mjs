// Debian's Apache and mod_auth_openidc, set up by the recipe in docs/clients.md with only the host names changed.

import assert from "node:assert/strict";
import { chmod, mkdir, mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { freePort, launchBrowser, signIn, startGrantor, startProgram } from "./harness/index.mjs";

/** The recipe's `grantor` arguments and its Apache configuration. */
async function readRecipe(issuer, origin) {
  const page = await readFile(join(import.meta.dirname, "../../docs/clients.md"), "utf8");
  const recipe = page
    .slice(page.indexOf("## Apache"))
    .replaceAll("https://id.example.com", issuer)
    .replaceAll("https://app.example.com", origin);
  return {
    args: /^grantor ((?:.*\\\n)*.*)/m.exec(recipe)[1].split(/[\s\\]+/),
    configuration: /```apache\n([^`]+)```/.exec(recipe)[1],
  };
}

/** Writes a site with a public and a private page, and the rest of a configuration around the recipe. */
async function writeSite(root, origin, configuration) {
  const modules = ["mpm_event", "authn_core", "authz_core", "authz_user", "auth_openidc", "dir", "headers"];
  await chmod(root, 0o755);
  await mkdir(join(root, "www/private"), { recursive: true });
  await writeFile(join(root, "www/index.html"), "<!doctype html><h1>Public</h1>");
  await writeFile(join(root, "www/private/index.html"), "<!doctype html><h1>Private</h1>");
  await writeFile(
    join(root, "apache.conf"),
    `${modules.map((name) => `LoadModule ${name}_module /usr/lib/apache2/modules/mod_${name}.so`).join("\n")}
    ServerName 127.0.0.1
    Listen ${new URL(origin).host}
    User www-data
    Group www-data
    PidFile apache.pid
    ErrorLog error.log
    DocumentRoot www
    Header set X-Remote-User "expr=%{REMOTE_USER}"
    Header set Cache-Control no-store
    ${configuration}`,
  );
}

test("mod_auth_openidc protects a page from sign-in to sign-out", async (t) => {
  const [grantor, browser, port, root] = await Promise.all([
    startGrantor(),
    launchBrowser(),
    freePort(),
    mkdtemp(join(tmpdir(), "grantor-apache-")),
  ]);
  t.after(() => Promise.all([browser.close(), grantor.stop()]));
  const origin = `http://127.0.0.1:${port}`;
  const { args, configuration } = await readRecipe(grantor.issuer, origin);
  const { client_secret } = await grantor.json(args);
  const user = await grantor.addUser();
  await writeSite(root, origin, configuration);
  const apache = startProgram("/usr/sbin/apache2", ["-d", root, "-f", "apache.conf", "-DNO_DETACH"], {
    env: { OIDC_CLIENT_SECRET: client_secret, OIDC_PASSPHRASE: crypto.randomUUID() },
  });
  t.after(() => apache.stop().then(() => rm(root, { recursive: true })));
  await apache.untilServing(origin);

  const page = await browser.newPage();
  await page.goto(`${origin}/private/`);
  await signIn(page, user);
  await page.waitForURL((url) => url.origin === origin);
  const response = await page.reload();
  assert.equal(await page.innerText("h1"), "Private", await readFile(join(root, "error.log"), "utf8"));
  assert.equal(await response.headerValue("x-remote-user"), user.sub);

  await page.goto(`${origin}/private/callback?logout=${origin}/`);
  await page.waitForURL(`${origin}/`);
  await page.goto(`${origin}/private/`);
  assert.ok(await page.isVisible("#sign-in"), "both Apache's session and Grantor's have ended");
});
