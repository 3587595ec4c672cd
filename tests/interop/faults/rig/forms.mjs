// What people do on the pages beyond the password.

import assert from "node:assert/strict";
import { URI } from "otpauth";
import { ISSUER } from "./fleet.mjs";

/**
 * @typedef {import("./caller.mjs").Caller} Caller
 * @typedef {import("./caller.mjs").Cookies} Cookies
 */

/**
 * Submits the form that has the first of the `typed` fields, with its hidden ones.
 * @param {Caller} caller
 * @param {Cookies} cookies
 * @param {import("./http.mjs").Reply} page
 * @param {Record<string, string>} typed
 */
export function fillIn(caller, cookies, page, typed) {
  const [field] = Object.keys(typed);
  const form = page.body.split("<form").find((html) => html.includes(`name="${field}"`));
  assert.ok(form, `no form with ${field} in ${page.body}`);
  const hidden = [...form.matchAll(/type="hidden" name="(\w+)" value="([^"]*)"/g)].map((found) => found.slice(1));
  const action = /action="([^"]+)"/.exec(form)?.[1] ?? "";
  return caller.browse(cookies, action, { form: { ...Object.fromEntries(hidden), ...typed } });
}

/**
 * Sets up an authenticator app in a signed-in browser.
 * @param {Caller} caller
 * @param {Cookies} cookies
 */
export async function setUpApp(caller, cookies) {
  const page = await caller.browse(cookies, "/account/authenticator");
  const app = URI.parse((/href="(otpauth[^"]+)"/.exec(page.body)?.[1] ?? "").replaceAll(/&(amp|#38);/g, "&"));
  const saved = await fillIn(caller, cookies, page, { code: app.generate() });
  const recoveryCodes = [...saved.body.matchAll(/<li><code>([^<]+)/g)].map(([, code]) => code);
  assert.equal(recoveryCodes.length, 10);
  return { seed: app.secret, recoveryCodes, nextCode: () => app.generate({ timestamp: Date.now() + 30_000 }) };
}

/**
 * Opens a link to the issuer in a new browser.
 * @param {Caller} caller
 * @param {string} link
 */
export async function openLink(caller, link) {
  const cookies = new Map();
  return { cookies, page: await caller.browse(cookies, link.replace(ISSUER, "")) };
}
