// A backup of a running server works when restored. One that is out of date shows that the checker can fail.

import assert from "node:assert/strict";
import { test } from "node:test";
import { ENGINES, startFleet } from "./rig/fleet.mjs";
import { fields } from "./rig/http.mjs";
import { prepareLoad } from "./rig/load.mjs";

for (const [engine, startStore] of ENGINES) {
  test(`${engine}: backups`, async (t) => {
    const store = await startStore(t);
    const fleet = await startFleet(t, store.settings, { size: 1 });
    const load = await prepareLoad(fleet);
    const [actor] = load.actors;
    async function newGrant() {
      await actor.signIn();
      await actor.redeem(actor.grants.at(-1));
      return actor.grants.at(-1);
    }
    async function restore() {
      await fleet.kill();
      await store.restore();
      await fleet.start();
    }

    await load.warmUp();
    await load.audit("changed");
    const backedUp = await newGrant();
    const keys = fields(await fleet.send("/jwks"));
    await store.backUp();

    await t.test("a restored backup keeps the keys, sessions, tokens and revocations", async (t) => {
      await restore();
      assert.deepEqual(fields(await fleet.send("/jwks")), keys);
      await load.verify(t);
      await actor.refresh(backedUp);
      await newGrant();
      assert.equal(load.checker.open, 0);
      load.checker.assertClean();
    });

    await t.test("the checker reports what an older backup loses and undoes", async () => {
      await actor.revokeGrant(backedUp);
      await newGrant();
      load.checker.assertClean();
      await restore();
      await actor.audit("changed");
      const found = new Set(load.checker.violations.map(({ kind, what }) => `${kind}: ${what}`));
      assert.deepEqual(found, new Set(["lost: authorize", "lost: introspect", "undone: introspect"]));
    });
  });
}
