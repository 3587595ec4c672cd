// Grantor behind PgBouncer, from an empty database on.

import assert from "node:assert/strict";
import { test } from "node:test";
import { startFleet } from "./rig/fleet.mjs";
import { prepareLoad } from "./rig/load.mjs";
import { startPgBouncer } from "./rig/pgbouncer.mjs";
import { startPostgres } from "./rig/postgres.mjs";

test("session pooling fails no request", async (t) => {
  const store = await startPostgres(t);
  const port = await startPgBouncer(t, store.port, {
    pool_mode: "session",
    default_pool_size: "40",
    ignore_startup_parameters: "extra_float_digits",
  });
  const fleet = await startFleet(t, { ...store.settings, GRANTOR_DATABASE_URL: store.urlAt(port) });
  const load = await prepareLoad(fleet);

  await load.warmUp();
  await load.during(() => load.until(100));

  assert.equal(load.checker.open, 0);
  await load.verify(t);
});
