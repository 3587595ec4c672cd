// A stand-in for an app's web server. It lives on 127.0.0.1, which to a browser is another site than the
// issuer's localhost, so SameSite and CORS rules apply as they do in production.

import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { eventually, listen } from "./program.mjs";

/** @typedef {{ method: string, url: URL, body: string }} Visit */

/** Starts a site that answers every request with a page, and records it. */
export async function startSite() {
  /** @type {Visit[]} */
  const visits = [];
  /** @type {Map<string, string>} */
  const pages = new Map();
  const server = createServer(async (request, response) => {
    const url = new URL(request.url ?? "/", origin);
    visits.push({ method: request.method ?? "GET", url, body: await text(request) });
    response.setHeader("content-type", "text/html; charset=utf-8");
    response.end(`<!doctype html><title>App</title><main id="app">${pages.get(url.pathname) ?? "App"}</main>`);
  });
  const origin = `http://127.0.0.1:${await listen(server)}`;

  return {
    origin,
    callback: `${origin}/callback`,
    /** The HTML to show, by path. */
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
