// Headless Chromium, and the steps a person takes on Grantor's pages.

import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";

/** @typedef {import("playwright-core").Page} Page */

/** Launches GRANTOR_TEST_CHROMIUM, or `chromium` from the PATH. It can resolve no name but `localhost`. */
export function launchBrowser() {
  const onPath = (process.env.PATH ?? "").split(delimiter).map((directory) => join(directory, "chromium"));
  const executablePath = process.env.GRANTOR_TEST_CHROMIUM ?? onPath.find(existsSync);
  if (!executablePath) throw new Error("install chromium, or name a browser in GRANTOR_TEST_CHROMIUM");
  return chromium.launch({
    executablePath,
    args: [
      "--disable-gpu",
      "--disable-quic",
      "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1",
    ],
  });
}

/**
 * Opens a page in a profile with no cookies, which is closed when the test ends.
 * @param {import("node:test").TestContext} t
 * @param {import("playwright-core").Browser} browser
 * @param {import("playwright-core").BrowserContextOptions} [options]
 */
export async function openPage(t, browser, options) {
  const context = await browser.newContext(options);
  t.after(() => context.close());
  return context.newPage();
}

/**
 * Fills in and submits the sign-in page.
 * @param {Page} page
 * @param {{ username: string, password: string }} user
 */
export async function signIn(page, { username, password }) {
  await page.fill("#username", username);
  await page.fill("#password", password);
  await page.click("#sign-in");
}

/**
 * Gives a list that grows by each breach of a Content Security Policy that the browser reports.
 * @param {Page} page
 */
export function watchCspViolations(page) {
  /** @type {string[]} */
  const violations = [];
  page.context().on("console", (message) => {
    if (/Content.Security.Policy/i.test(message.text())) violations.push(message.text());
  });
  return violations;
}
