// Mixed load from several actors at once, for as long as a fault lasts.

import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { eventually } from "../../harness/program.mjs";
import { Actor } from "./actor.mjs";
import { Caller } from "./caller.mjs";
import { Chance, seed } from "./chance.mjs";
import { Checker } from "./checker.mjs";

const ACTORS = 6;
const KINDS_OF_REQUEST = 8;
/** For one actor in one spell of load. With the pause, this outlasts every wait below. */
const MOST_STEPS = 20_000;
const PAUSE = 10;
const PAUSE_IN_OUTAGE = 50;

/** @param {import("./fleet.mjs").Fleet} fleet */
export async function prepareLoad(fleet) {
  const patient = ["--set", "refresh_retry_window=3600", "--set", "access_token_ttl=86400"];
  const [user, ...clients] = await Promise.all([
    fleet.addUser("load-user"),
    fleet.addClient("jwt-app", ...patient),
    fleet.addClient("opaque-app", ...patient, "--set", "access_token_format=opaque"),
  ]);
  const shared = { caller: new Caller(fleet), checker: new Checker(), clients };
  const { checker } = shared;
  const actors = Array.from({ length: ACTORS }, (_, n) => new Actor(shared, user, new Chance(`actor ${n}`)));

  const load = {
    ...shared,
    user,
    actors,

    /**
     * Keeps the load up while `fault` runs, and waits for the last replies.
     * @param {() => Promise<unknown>} fault
     */
    async during(fault) {
      let going = true;
      const work = actors.map(async (actor) => {
        for (let step = 0; going && step < MOST_STEPS; step++) {
          await actor.step();
          await sleep(actor.inOutage ? PAUSE_IN_OUTAGE : PAUSE);
        }
      });
      const results = await Promise.allSettled([fault().finally(() => (going = false)), ...work]);
      for (const result of results) if (result.status === "rejected") throw result.reason;
    },

    /**
     * Waits until that many further requests have been answered, or left open.
     * @param {number} count
     * @param {"answered" | "open"} [kind]
     */
    async until(count, kind = "answered") {
      const goal = checker[kind] + count;
      await eventually(() => checker[kind] >= goal, 120_000);
    },

    /** Runs until every kind of request has succeeded, so that no test passes on a load that does nothing. */
    warmUp: () => load.during(() => eventually(() => checker.accepted.size === KINDS_OF_REQUEST, 120_000)),

    /** @param {"changed" | "all"} extent */
    async audit(extent) {
      const open = checker.open;
      await Promise.all(actors.map((actor) => actor.audit(extent)));
      assert.equal(checker.open, open, "the audit itself met an outage");
    },

    /**
     * Audits everything, reports the figures and fails on any violation.
     * @param {import("./cleanup.mjs").Test} t
     */
    async verify(t) {
      await load.audit("all");
      t.diagnostic(`seed ${seed}: ${actors.flatMap((actor) => actor.grants).length} grants, ${checker}`);
      checker.assertClean();
    },
  };
  return load;
}
