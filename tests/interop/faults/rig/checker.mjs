// Compares each reply with what the server has acknowledged before.

import assert from "node:assert/strict";
import { fields, isOutage } from "./http.mjs";

/**
 * Whether a credential must work. It is "maybe" after a request to end it was left open.
 * @typedef {"yes" | "no" | "maybe"} Live
 */

/**
 * Something that needs all of these is as live as the least of them.
 * @param {Live[]} parts
 * @returns {Live}
 */
export function all(...parts) {
  if (parts.includes("no")) return "no";
  return parts.includes("maybe") ? "maybe" : "yes";
}

/**
 * @param {import("./http.mjs").Reply} reply
 * @returns {"accepted" | "refused" | "open" | "unexpected"}
 */
function outcomeOf(reply) {
  if (isOutage(reply)) return "open";
  const { error, active } = fields(reply);
  if (active === false || error === "invalid_grant" || error === "login_required") return "refused";
  const isPage = reply.headers["content-type"]?.includes("html");
  return !error && (reply.status === 200 ? !isPage : reply.headers.location) ? "accepted" : "unexpected";
}

export class Checker {
  answered = 0;
  /** Requests that got a 503, or no answer. */
  open = 0;
  /** @type {Set<string>} The kinds of request that have succeeded. */
  accepted = new Set();
  /** @type {{ kind: "lost" | "undone" | "unexpected", what: string, reply: string }[]} */
  violations = [];

  /**
   * @param {string} what
   * @param {Live} live
   * @param {import("./http.mjs").Reply} reply
   */
  judge(what, live, reply) {
    const outcome = outcomeOf(reply);
    /** @param {"lost" | "undone" | "unexpected"} kind */
    const report = (kind) => {
      const { error = "", error_description = "" } = fields(reply);
      const summary = `${reply.status} ${error} ${error_description} (${reply.headers["x-request-id"]})`;
      this.violations.push({ kind, what, reply: summary });
    };
    if (outcome === "open") this.open++;
    else this.answered++;
    if (outcome === "accepted") this.accepted.add(what);
    if (outcome === "unexpected") report("unexpected");
    if (outcome === "refused" && live === "yes") report("lost");
    if (outcome === "accepted" && live === "no") report("undone");
    return outcome;
  }

  assertClean() {
    assert.deepEqual(this.violations.slice(0, 10), []);
  }

  toString() {
    return `${this.answered} requests answered, ${this.open} left open, ${this.violations.length} violations`;
  }
}
