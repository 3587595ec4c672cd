// Grantor behind PgBouncer, from an empty database on.

import assert from "node:assert/strict";
import { test } from "node:test";
import { binary } from "../harness/grantor.mjs";
import { startProgram } from "../harness/program.mjs";
import { startFleet } from "./rig/fleet.mjs";
import { prepareLoad } from "./rig/load.mjs";
import { startPgBouncer } from "./rig/pgbouncer.mjs";
import { startPostgres } from "./rig/postgres.mjs";

test("session pooling fails no request", async (t) => {
  const store = await startPostgres(t);
  const port = await startPgBouncer(t, store.port, { pool_mode: "session", default_pool_size: "40" });
  const fleet = await startFleet(t, { ...store.settings, GRANTOR_DATABASE_URL: store.urlAt(port) });
  const load = await prepareLoad(fleet);

  await load.warmUp();
  await load.during(() => load.until(100));

  assert.equal(load.checker.open, 0);
  await load.verify(t);
});

test("the modes that share a session between clients are refused at start", async (t) => {
  const store = await startPostgres(t);
  for (const mode of ["transaction", "statement"]) {
    const port = await startPgBouncer(t, store.port, { pool_mode: mode });
    const env = { ...store.settings, GRANTOR_DATABASE_URL: store.urlAt(port) };
    const migration = startProgram(binary, ["migrate"], { env });

    assert.equal(await migration.exitCode, 1);
    assert.match(migration.stderr, /pool_mode to session/);
  }
});
