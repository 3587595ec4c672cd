// A stand-in for an app's web server. It lives on 127.0.0.1, which to a browser is another site than the
// issuer's localhost, so SameSite and CORS rules apply as they do in production.

import http from "node:http";
import https from "node:https";
import { text } from "node:stream/consumers";
import { eventually, listen } from "./program.mjs";

/** @typedef {{ method: string, url: URL, body: string }} Visit */

/**
 * Starts a site that answers every request with a page, and records it.
 * @param {import("node:https").ServerOptions} [tls] a key and a certificate, to serve HTTPS
 */
export async function startSite(tls) {
  /** @type {Visit[]} */
  const visits = [];
  /** @type {Map<string, string | object>} */
  const pages = new Map();
  const server = tls ? https.createServer(tls) : http.createServer();
  const origin = `${tls ? "https" : "http"}://127.0.0.1:${await listen(server)}`;

  server.on("request", async (request, response) => {
    const url = new URL(request.url ?? "/", origin);
    visits.push({ method: request.method ?? "GET", url, body: await text(request) });
    const page = pages.get(url.pathname) ?? "App";
    if (typeof page === "string") {
      response.setHeader("content-type", "text/html; charset=utf-8");
      response.end(`<!doctype html><title>App</title><main id="app">${page}</main>`);
    } else {
      response.setHeader("cache-control", "no-store");
      response.setHeader("content-type", "application/json").end(JSON.stringify(page));
    }
  });

  return {
    origin,
    callback: `${origin}/callback`,
    /** What to serve, by path: HTML, or an object as JSON. */
    pages,
    /**
     * Waits for the first request to `path`.
     * @param {string} path
     */
    visit: (path) => eventually(() => visits.find(({ url }) => url.pathname === path)),
    close() {
      server.close();
      server.closeAllConnections();
    },
  };
}
