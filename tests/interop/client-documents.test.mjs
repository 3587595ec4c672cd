// What a client may change in its metadata document once users have signed in to it.

import assert from "node:assert/strict";
import { test } from "node:test";
import * as oidc from "openid-client";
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

test("a client cannot move to another party's sector and refresh to learn the user's sub there", async (t) => {
  const [certificate, browser] = await Promise.all([createCertificate(), launchBrowser()]);
  const [grantor, site, publisher] = await Promise.all([
    startGrantor({ GRANTOR_CLIENT_DOCUMENTS: "true", ...certificate.settings }),
    startSite(),
    startSite(certificate.tls),
  ]);
  const page = await openPage(t, browser);
  t.after(() => Promise.all([browser, site, publisher].map((each) => each.close())));
  t.after(() => Promise.all([grantor.stop(), certificate.remove()]));

  const client_id = `${publisher.origin}/client.json`;
  const document = { client_id, redirect_uris: [site.callback], grant_types: ["authorization_code", "refresh_token"] };
  publisher.pages.set("/client.json", document);
  const [config, user] = await Promise.all([discover(grantor, { client_id }, oidc.None()), grantor.addUser()]);
  const flow = await beginFlow(config, site);
  await page.goto(flow.url);
  await signIn(page, user);
  await page.click("#allow");
  let tokens = await flow.finish(page);

  Object.assign(document, { subject_type: "pairwise", redirect_uris: ["https://other.example/callback"] });
  let refusal;
  await eventually(async () => {
    tokens = await oidc.refreshTokenGrant(config, tokens.refresh_token).catch((error) => void (refusal = error));
    return refusal || tokens.claims().sub !== user.sub;
  });
  assert.match(refusal?.error_description ?? "another sub", /changed its `subject_type`/);
});
