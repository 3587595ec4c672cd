// An Express app that signs its users in with openid-client, and an API that checks their access tokens with jose.

import { randomUUID } from "node:crypto";
import express from "express";
import session from "express-session";
import { createRemoteJWKSet, jwtVerify } from "jose";
import * as oidc from "openid-client";

const { ISSUER = "", CLIENT_ID = "", CLIENT_SECRET, PORT = "3000" } = process.env;
const origin = `http://127.0.0.1:${PORT}`;

// openid-client refuses plain HTTP unless told otherwise, even on localhost.
const execute = ISSUER.startsWith("http://localhost") ? [oidc.allowInsecureRequests] : [];
const config = await oidc.discovery(new URL(ISSUER), CLIENT_ID, CLIENT_SECRET, undefined, { execute });
const keys = createRemoteJWKSet(new URL(String(config.serverMetadata().jwks_uri)));

const app = express();
app.use(session({ secret: randomUUID(), resave: false, saveUninitialized: false, cookie: { sameSite: "lax" } }));

/** @param {oidc.TokenEndpointResponse} tokens */
const withRefreshTime = (tokens) => ({ ...tokens, refreshAt: Date.now() + (Number(tokens.expires_in) - 30) * 1000 });

app.get("/login", async (request, response) => {
  const verifier = (request.session.verifier = oidc.randomPKCECodeVerifier());
  const url = oidc.buildAuthorizationUrl(config, {
    redirect_uri: `${origin}/callback`,
    scope: "openid profile email",
    code_challenge: await oidc.calculatePKCECodeChallenge(verifier),
    code_challenge_method: "S256",
  });
  response.redirect(url.href);
});

app.get("/callback", async (request, response) => {
  const checks = { pkceCodeVerifier: request.session.verifier, idTokenExpected: true };
  const tokens = await oidc.authorizationCodeGrant(config, new URL(request.url, origin), checks);
  request.session.regenerate(() => {
    Object.assign(request.session, { user: tokens.claims(), tokens: withRefreshTime(tokens) });
    response.redirect("/");
  });
});

app.get("/", async ({ session }, response) => {
  if (!session.tokens) return response.redirect("/login");
  if (session.tokens.refreshAt < Date.now()) {
    // Refresh tokens rotate, so keep the whole reply.
    session.tokens = withRefreshTime(await oidc.refreshTokenGrant(config, String(session.tokens.refresh_token)));
  }
  const api = await oidc.fetchProtectedResource(config, session.tokens.access_token, new URL("/api", origin), "GET");
  response.json({ email: session.user?.email, api: await api.json() });
});

app.get("/api", async (request, response) => {
  const token = request.get("authorization")?.replace(/^Bearer /i, "") ?? "";
  try {
    const { payload } = await jwtVerify(token, keys, { issuer: ISSUER, audience: CLIENT_ID, typ: "at+jwt" });
    response.json({ sub: payload.sub, jti: payload.jti });
  } catch {
    response.set("www-authenticate", 'Bearer error="invalid_token"').sendStatus(401);
  }
});

app.listen(Number(PORT), "127.0.0.1");
