// A server on two cores that cannot allocate more than 256 MiB.

import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { Caller } from "./caller.mjs";
import { startFleet } from "./fleet.mjs";
import { startSqlite } from "./sqlite.mjs";

const CAP = 256;

/** The hash queue, and the memory of the hashes that run, grow with the cores. */
async function twoCores() {
  const allowed = /Cpus_allowed_list:\s*(\S+)/.exec(await readFile("/proc/self/status", "utf8"))?.[1] ?? "0";
  const cores = allowed.split(",").flatMap((range) => {
    const [first, last = first] = range.split("-").map(Number);
    return first < last ? [first, first + 1] : [first];
  });
  return cores.slice(0, 2).join(",");
}

/**
 * @param {import("./cleanup.mjs").Test} t
 * @param {Record<string, string>} [settings]
 * @param {number} [size] the number of replicas
 */
export async function startCapped(t, settings, size = 1) {
  const store = await startSqlite(t);
  const wrapper = ["taskset", "-c", await twoCores(), "prlimit", `--data=${CAP << 20}`, "--core=0", "--nofile=8192"];
  const fleet = await startFleet(t, { ...store.settings, ...settings }, { size, wrapper });
  const [user, client] = await Promise.all([fleet.addUser("ada"), fleet.addClient("app")]);
  return {
    store,
    fleet,
    user,
    client,
    caller: new Caller(fleet),

    /**
     * Fails unless every replica still serves and has stayed under the cap.
     * @param {import("./cleanup.mjs").Test} test
     */
    async assertSurvived(test) {
      const statuses = await fleet.statuses("/readyz");
      const peak = Math.max(...(await Promise.all(fleet.replicas.map(async (one) => (await one.memory()).peak))));
      test.diagnostic(`peak resident memory ${peak} MiB`);
      assert.deepEqual(new Set(statuses), new Set([200]));
      assert.ok(peak < CAP, `${peak} MiB were resident`);
    },
  };
}
