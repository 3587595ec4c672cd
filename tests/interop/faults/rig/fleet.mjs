// Replicas on one store, behind a round-robin balancer that never retries.

import { randomBytes } from "node:crypto";
import { binary } from "../../harness/grantor.mjs";
import { eventually, run } from "../../harness/program.mjs";
import { defer } from "./cleanup.mjs";
import { NO_REPLY, send } from "./http.mjs";
import { startPostgres } from "./postgres.mjs";
import { Replica } from "./replica.mjs";
import { startSqlite } from "./sqlite.mjs";

/** @typedef {Awaited<ReturnType<typeof startFleet>>} Fleet */
/** @typedef {{ client_id: string, client_secret: string }} Client */

export const ENGINES = Object.entries({ Postgres: startPostgres, SQLite: startSqlite });

// Names only: nothing connects to either.
export const ISSUER = "https://grantor.test";
export const CALLBACK = "https://app.test/callback";

/**
 * @param {import("./cleanup.mjs").Test} t
 * @param {Record<string, string>} settings
 * @param {{ size?: number, wrapper?: string[] }} [options]
 */
export async function startFleet(t, settings, { size = 3, wrapper = [] } = {}) {
  const env = { GRANTOR_ISSUER: ISSUER, GRANTOR_LISTEN: "127.0.0.1:0", GRANTOR_LOG_FORMAT: "json", ...settings };
  const replicas = Array.from({ length: size }, () => new Replica(env, wrapper));
  let turn = 0;

  const fleet = {
    replicas,
    start: () => Promise.all(replicas.map((replica) => replica.start())),
    kill: () => Promise.all(replicas.map((replica) => replica.kill())),

    /**
     * @param {string} path
     * @param {import("./http.mjs").Options} [options]
     */
    async send(path, options) {
      const serving = replicas.filter((replica) => replica.inService);
      return serving.length ? send(serving[turn++ % serving.length].port, path, options) : NO_REPLY;
    },

    /**
     * The status with which each replica answers.
     * @param {string} path
     */
    statuses: (path) => Promise.all(replicas.map(async ({ port }) => (await send(port, path)).status)),

    untilReady: () => eventually(async () => (await fleet.statuses("/readyz")).every((is) => is === 200), 60_000),

    /**
     * Runs a command with `--json`.
     * @param {string[]} args
     * @param {string} [input]
     */
    cli: async (args, input) => JSON.parse(await run(binary, [...args, "--json"], { env, input })),

    /**
     * @param {string} id
     * @param {string[]} flags
     * @returns {Promise<Client>}
     */
    addClient(id, ...flags) {
      const uris = ["--redirect-uri", CALLBACK, "--post-logout-redirect-uri", CALLBACK];
      return fleet.cli(["client", "add", id, "--skip-consent", ...uris, ...flags]);
    },

    /** @param {string} username */
    async addUser(username, password = randomBytes(18).toString("base64url")) {
      await fleet.cli(["user", "add", username, "--password-stdin"], password);
      return { username, password };
    },
  };

  defer(t, fleet.kill);
  // The first makes the keys, which spares the others the work.
  await replicas[0].start();
  await fleet.start();
  return fleet;
}
