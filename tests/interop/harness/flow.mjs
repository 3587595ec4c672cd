// The code flow as an app drives it with openid-client, which validates every reply.

import * as oidc from "openid-client";
import { signIn } from "./browser.mjs";

/**
 * Configures openid-client from the issuer alone, with ID token signatures checked too.
 * @param {{ issuer: string }} grantor
 * @param {import("./grantor.mjs").Client} client
 * @param {oidc.ClientAuth} [authentication]
 */
export function discover({ issuer }, { client_id, client_secret }, authentication) {
  return oidc.discovery(new URL(issuer), client_id, client_secret, authentication, {
    execute: [oidc.allowInsecureRequests, oidc.enableNonRepudiationChecks],
  });
}

/**
 * Prepares one authorization request.
 * @param {oidc.Configuration} config
 * @param {{ callback: string }} site
 * @param {Record<string, string>} [extra] further parameters
 */
export async function beginFlow(config, site, extra) {
  const checks = {
    pkceCodeVerifier: oidc.randomPKCECodeVerifier(),
    expectedState: oidc.randomState(),
    expectedNonce: oidc.randomNonce(),
  };
  const parameters = {
    redirect_uri: site.callback,
    scope: "openid profile email",
    state: checks.expectedState,
    nonce: checks.expectedNonce,
    code_challenge: await oidc.calculatePKCECodeChallenge(checks.pkceCodeVerifier),
    code_challenge_method: "S256",
    ...extra,
  };
  /**
   * Validates an authorization response and exchanges its code.
   * @param {URL | Request} response
   * @param {oidc.AuthorizationCodeGrantOptions} [options]
   */
  const redeem = (response, options) => oidc.authorizationCodeGrant(config, response, checks, undefined, options);

  return {
    parameters,
    url: oidc.buildAuthorizationUrl(config, parameters).href,
    redeem,
    /**
     * Waits until the page is back at the app, and redeems what it brought.
     * @param {import("playwright-core").Page} page
     * @param {oidc.AuthorizationCodeGrantOptions} [options]
     */
    async finish(page, options) {
      await page.waitForURL((url) => url.href.startsWith(site.callback));
      return redeem(new URL(page.url()), options);
    },
  };
}

/**
 * Signs a user in to an app that skips consent, and gives the app's tokens.
 * @param {import("playwright-core").Page} page
 * @param {oidc.Configuration} config
 * @param {{ callback: string }} site
 * @param {import("./grantor.mjs").User} user
 */
export async function signInToApp(page, config, site, user) {
  const flow = await beginFlow(config, site);
  await page.goto(flow.url);
  await signIn(page, user);
  return flow.finish(page);
}

/**
 * Asks for tokens with `prompt=none`, which fails with `login_required` in a signed-out browser.
 * @param {import("playwright-core").Page} page
 * @param {oidc.Configuration} config
 * @param {{ callback: string }} site
 */
export async function signInSilently(page, config, site) {
  const flow = await beginFlow(config, site, { prompt: "none" });
  await page.goto(flow.url);
  return flow.finish(page);
}
