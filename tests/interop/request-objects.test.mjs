// Request objects that npm's jose signs, then encrypts to the keys in /jwks.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import * as jose from "jose";
import * as oidc from "openid-client";
import { beginFlow, discover, launchBrowser, signInToApp, startGrantor, startSite } from "./harness/index.mjs";

const [grantor, browser, site] = await Promise.all([startGrantor(), launchBrowser(), startSite()]);
after(() => Promise.all([browser.close(), grantor.stop(), site.close()]));

const { publicKey, privateKey } = await jose.generateKeyPair("ES256");
const jwks = JSON.stringify({ keys: [await jose.exportJWK(publicKey)] });
const client = await grantor.addClient("--redirect-uri", site.callback, "--skip-consent", "--set", `jwks=${jwks}`);
const config = await discover(grantor, client);
const metadata = config.serverMetadata();
const { keys } = await (await fetch(metadata.jwks_uri)).json();

const user = await grantor.addUser();
const page = await browser.newPage();
await signInToApp(page, config, site, user);

async function sign({ parameters }) {
  return (await oidc.buildAuthorizationUrlWithJAR(config, parameters, privateKey)).searchParams.get("request");
}

async function encrypt(jwt, alg, enc) {
  const key = keys.find(({ use, kty }) => use === "enc" && kty === (alg.startsWith("RSA") ? "RSA" : "EC"));
  return new jose.CompactEncrypt(Buffer.from(jwt))
    .setProtectedHeader({ alg, enc, kid: key.kid, cty: "JWT" })
    .encrypt(key);
}

// State, nonce, PKCE and the redirect URI travel only inside the object.
function authorize(request) {
  return page.goto(
    `${metadata.authorization_endpoint}?${new URLSearchParams({ client_id: client.client_id, request })}`,
  );
}

test("a signed request object is honoured", async () => {
  const flow = await beginFlow(config, site);
  await authorize(await sign(flow));

  assert.equal((await flow.finish(page)).claims().nonce, flow.parameters.nonce);
});

for (const alg of ["RSA-OAEP", "RSA-OAEP-256", "ECDH-ES", "ECDH-ES+A128KW", "ECDH-ES+A256KW"]) {
  for (const enc of ["A128GCM", "A256GCM", "A128CBC-HS256", "A256CBC-HS512"]) {
    test(`${alg} with ${enc} is advertised and decrypted, unless its tag is wrong`, async () => {
      assert.ok(metadata.request_object_encryption_alg_values_supported.includes(alg));
      assert.ok(metadata.request_object_encryption_enc_values_supported.includes(enc));
      const flow = await beginFlow(config, site);
      const request = await encrypt(await sign(flow), alg, enc);

      await authorize(request.replace(/\.([^.])([^.]*)$/, (_, first, rest) => `.${first === "A" ? "B" : "A"}${rest}`));
      assert.equal(new URL(page.url()).searchParams.get("error"), "invalid_request_object");

      await authorize(request);
      assert.equal((await flow.finish(page)).claims().nonce, flow.parameters.nonce);
    });
  }
}
