// The database's disk fills under load, and is freed again.

import assert from "node:assert/strict";
import { test } from "node:test";
import { eventually } from "../harness/program.mjs";
import { rounds } from "./rig/chance.mjs";
import { mountDisk } from "./rig/disk.mjs";
import { ENGINES, startFleet } from "./rig/fleet.mjs";
import { prepareLoad } from "./rig/load.mjs";

for (const [engine, startStore] of ENGINES) {
  test(`${engine}: a full disk is an outage that ends with no restart of Grantor`, async (t) => {
    const disk = await mountDisk(t, engine === "Postgres" ? 96 : 24);
    const store = await startStore(t, disk.folder);
    const fleet = await startFleet(t, store.settings);
    const load = await prepareLoad(fleet);

    await load.warmUp();
    for (let round = 0; round < rounds(1); round++) {
      await load.during(async () => {
        // Postgres frees a file now and then, so the disk is topped up until requests fail.
        const goal = load.checker.open + 12;
        await eventually(() => disk.fill().then(() => load.checker.open >= goal), 120_000);
        assert.deepEqual(await fleet.statuses("/.well-known/openid-configuration"), [200, 200, 200]);
        assert.deepEqual(await fleet.statuses("/jwks"), [200, 200, 200]);

        await disk.free();
        // Postgres shuts down if it cannot write its log.
        await store.start();
        await fleet.untilReady();
        await load.until(30);
      });
      await load.audit("changed");
    }
    assert.match(fleet.replicas.map((replica) => replica.log).join(""), /disk is full|No space left/);

    // What was acknowledged around the outage is on the disk, not just in memory.
    await Promise.all([store.crash(), fleet.kill()]);
    await store.start();
    await fleet.start();
    await load.verify(t);
  });
}
