// Replicas and the database die under load. Whatever was acknowledged holds, and no outage looks like a bad credential.

import assert from "node:assert/strict";
import { test } from "node:test";
import { Chance, rounds } from "./rig/chance.mjs";
import { ENGINES, startFleet } from "./rig/fleet.mjs";
import { prepareLoad } from "./rig/load.mjs";

for (const [engine, startStore] of ENGINES) {
  test(`${engine}: crashes lose no grant and undo no revocation`, async (t) => {
    const store = await startStore(t);
    const fleet = await startFleet(t, store.settings);
    const load = await prepareLoad(fleet);
    const chance = new Chance("crashes");

    async function everything() {
      await Promise.all([store.crash(), fleet.kill()]);
      await load.until(6, "open");
    }
    const oneReplica = () => chance.pick(fleet.replicas).kill();
    async function databaseAlone() {
      await store.crash();
      assert.deepEqual(await fleet.statuses("/.well-known/openid-configuration"), [200, 200, 200]);
      assert.deepEqual(await fleet.statuses("/jwks"), [200, 200, 200]);
    }
    const databaseAndReplica = () => Promise.all([store.crash(), oneReplica()]);
    const crashes = engine === "Postgres" ? [everything, databaseAlone, databaseAndReplica] : [everything, oneReplica];

    await load.warmUp();
    for (let round = 0; round < rounds(3); round++) {
      await load.during(async () => {
        await load.until(20 + chance.below(40));
        await crashes[round % crashes.length]();
        await store.start();
        // Only the killed ones start again. The others must find the database by themselves.
        await fleet.start();
        await fleet.untilReady();
        await load.until(10);
      });
      await load.audit("changed");
      load.checker.assertClean();
    }
    t.diagnostic(`${rounds(3)} crashes`);
    await load.verify(t);
  });
}
