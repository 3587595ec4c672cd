// The README's first command, followed as a newcomer would.

import assert from "node:assert/strict";
import { mkdtemp, readdir, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { binary, freePort, launchBrowser, signIn, startProgram, watchCspViolations } from "./harness/index.mjs";

test("serve --demo prints what is needed to sign in and see the tokens, and leaves nothing behind", async (t) => {
  const cwd = await mkdtemp(join(tmpdir(), "grantor-demo-"));
  const browser = await launchBrowser();
  const demo = startProgram(binary, ["serve", "--demo"], {
    cwd,
    env: { GRANTOR_LISTEN: `127.0.0.1:${await freePort()}` },
  });
  t.after(() => Promise.all([browser.close(), demo.stop(), rm(cwd, { recursive: true })]));
  const printed = async (pattern) => (await demo.until(() => pattern.exec(demo.stdout)))[1];
  const url = await printed(/(http:\S+)\s/);
  const username = await printed(/^\s*user\w*:?\s+(\S+)\s/im);
  const password = await printed(/^\s*password:?\s+(\S+)\s/im);

  const page = await browser.newPage();
  const violations = watchCspViolations(page);
  await page.goto(url);
  await signIn(page, { username, password });
  await page.click("#allow");
  await page.getByText("ID token").first().waitFor();

  assert.match(await page.innerText("body"), new RegExp(`"preferred_username": "${username}"`));
  assert.deepEqual(violations, []);
  assert.equal(await demo.stop(), 0);
  assert.deepEqual(await readdir(cwd), []);
});
