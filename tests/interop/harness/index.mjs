// Starts the built binary, a browser and stand-in apps. A test file begins like this:
//
//   const grantor = await startGrantor({ GRANTOR_CLIENT_REGISTRATION: "open" });
//   const browser = await launchBrowser();
//   after(() => Promise.all([browser.close(), grantor.stop()]));
//
//   test("...", async (t) => {
//     const user = await grantor.addUser();
//     const page = await openPage(t, browser);
//     await page.goto(`${grantor.issuer}/account`);
//     await signIn(page, user);
//   });

export { launchBrowser, openPage, signIn, watchCspViolations } from "./browser.mjs";
export { createCertificate } from "./certificate.mjs";
export { beginFlow, discover, signInSilently, signInToApp } from "./flow.mjs";
export { binary, startGrantor } from "./grantor.mjs";
export { eventually, freePort, run, startProgram } from "./program.mjs";
export { startSite } from "./site.mjs";
