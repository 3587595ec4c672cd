// Planned changes under load fail no request.

import assert from "node:assert/strict";
import { test } from "node:test";
import { createLocalJWKSet, decodeProtectedHeader, jwtVerify } from "jose";
import { eventually } from "../harness/program.mjs";
import { rounds } from "./rig/chance.mjs";
import { ISSUER, startFleet } from "./rig/fleet.mjs";
import { fields, send } from "./rig/http.mjs";
import { prepareLoad } from "./rig/load.mjs";
import { startPostgres } from "./rig/postgres.mjs";

test("three replicas on Postgres", async (t) => {
  const fleet = await startFleet(t, (await startPostgres(t)).settings);
  const load = await prepareLoad(fleet);
  await load.warmUp();

  await t.test("a rolling restart fails no request", async (t) => {
    await load.during(async () => {
      for (let round = 0; round < rounds(3); round++) {
        const replica = fleet.replicas[round % 3];
        await load.until(20);
        assert.equal(await replica.stop(), 0);
        await replica.start();
      }
      await load.until(20);
    });
    assert.equal(load.checker.open, 0);
    await load.verify(t);
  });

  await t.test("rotating keys fails no request, and every token still verifies", async (t) => {
    const idTokens = () => [...load.caller.credentials].filter(([, kind]) => kind === "id_token").map(([text]) => text);
    const signers = () => new Set(idTokens().map((token) => decodeProtectedHeader(token).kid));
    const rotate = async (...flags) =>
      (await fleet.cli(["key", "rotate", ...flags])).find((k) => k.alg === "RS256").kid;
    const [first] = signers();
    const open = load.checker.open;

    await load.during(async () => {
      const pending = await rotate();
      await eventually(async () => (await fleet.send("/jwks")).body.includes(pending));
      await load.until(40);
      assert.deepEqual(signers(), new Set([first]));

      const current = await rotate("--now");
      await eventually(() => signers().has(current), 60_000);
      await load.until(40);
      assert.deepEqual(signers(), new Set([first, current]));
    });
    assert.equal(load.checker.open, open);
    for (const { port } of fleet.replicas) {
      const keys = createLocalJWKSet(fields(await send(port, "/jwks")));
      for (const token of idTokens()) await jwtVerify(token, keys, { issuer: ISSUER });
    }
    await load.verify(t);
  });
});
