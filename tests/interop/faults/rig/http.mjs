// One request on one connection to a loopback port, with no retry that could hide a failure.

import { request } from "node:http";
import { text } from "node:stream/consumers";

/**
 * @typedef {{ form?: Record<string, string>, headers?: Record<string, string>, from?: string }} Options
 * @typedef {{ status: number, headers: import("node:http").IncomingHttpHeaders, body: string }} Reply
 */

/** @type {Reply} */
export const NO_REPLY = { status: 0, headers: {}, body: "" };
export const FORM = "application/x-www-form-urlencoded";
const PATIENCE = 60_000;

/**
 * Posts `form`, or gets. A broken connection gives `NO_REPLY`; a server that keeps silent is an error.
 * @param {number} port
 * @param {string} path
 * @param {Options} [options] `from` is another loopback address to come from
 * @returns {Promise<Reply>}
 */
export function send(port, path, { form, headers, from } = {}) {
  return new Promise((resolve, reject) => {
    const outgoing = request({
      host: "127.0.0.1",
      port,
      path,
      method: form ? "POST" : "GET",
      headers: { ...(form && { "content-type": FORM }), ...headers },
      localAddress: from,
      agent: false,
      timeout: PATIENCE,
    });
    outgoing.on("timeout", () => {
      reject(new Error(`${path.split("?")[0]} got no answer in ${PATIENCE} ms`));
      outgoing.destroy();
    });
    outgoing.on("error", () => resolve(NO_REPLY));
    outgoing.on("response", (reply) =>
      text(reply).then(
        (body) => resolve({ status: reply.statusCode ?? 0, headers: reply.headers, body }),
        () => resolve(NO_REPLY),
      ),
    );
    outgoing.end(form && new URLSearchParams(form).toString());
  });
}

/**
 * The members of a JSON body, or the parameters of a redirect.
 * @param {Reply} reply
 * @returns {Record<string, any>}
 */
export function fields({ headers, body }) {
  if (headers.location) return Object.fromEntries(new URLSearchParams(headers.location.split("?")[1]));
  return headers["content-type"]?.includes("json") ? JSON.parse(body) : {};
}

/**
 * Whether the request was left open: it may or may not have taken effect.
 * @param {Reply} reply
 */
export function isOutage(reply) {
  if (reply.status === 0 || reply.status === 503) return true;
  return Boolean(reply.headers.location) && fields(reply).error === "temporarily_unavailable";
}
