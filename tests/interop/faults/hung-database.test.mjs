// The database stops answering. Each 503 must arrive while it still hangs; the time is printed, not asserted.

import assert from "node:assert/strict";
import { test } from "node:test";
import { eventually } from "../harness/program.mjs";
import { Caller } from "./rig/caller.mjs";
import { ENGINES, startFleet } from "./rig/fleet.mjs";
import { fields, isOutage } from "./rig/http.mjs";
import { startPostgres } from "./rig/postgres.mjs";
import { startRelay } from "./rig/relay.mjs";

/** A signed-in browser, and an unused code and a refresh token for each kind of access token. */
async function prepare(fleet) {
  const caller = new Caller(fleet);
  // With no retry window, a refresh that took effect behind a 503 shows as a replay.
  const add = (format) =>
    fleet.addClient(format, "--set", "refresh_retry_window=0", "--set", `access_token_format=${format}`);
  const [user, ...clients] = await Promise.all([fleet.addUser("ada"), add("jwt"), add("opaque")]);
  const cookies = new Map();
  await caller.signIn(cookies, clients[0], user);
  const newCode = async (client) => fields(await caller.authorize(cookies, client)).code;
  const apps = [];
  for (const client of clients) {
    const tokens = fields(await caller.redeem(client, await newCode(client)));
    apps.push({ client, tokens, code: await newCode(client) });
  }
  const spend = () =>
    apps.flatMap(({ client, code, tokens }) => [
      caller.redeem(client, code),
      caller.refresh(client, tokens.refresh_token),
    ]);
  return { caller, user, cookies, apps, spend };
}

async function assertUnavailable(t, requests) {
  const began = performance.now();
  const replies = await Promise.all(requests);
  t.diagnostic(`the last of ${replies.length} refusals came after ${Math.round(performance.now() - began)} ms`);
  for (const reply of replies) {
    assert.ok(reply.status && isOutage(reply), `${reply.status} ${reply.body}`);
    if (reply.status === 503) assert.match(reply.headers["retry-after"], /^\d+$/);
  }
}

async function assertAllWork(requests) {
  const outcomes = (await Promise.all(requests)).map((reply) => fields(reply).error_description ?? reply.status);
  assert.deepEqual(outcomes, [200, 200, 200, 200]);
}

async function startBehindRelay(t, settings) {
  const store = await startPostgres(t);
  const relay = await startRelay(t, store.port);
  const through = { ...store.settings, GRANTOR_DATABASE_URL: store.urlAt(relay.port), ...settings };
  return { store, relay, fleet: await startFleet(t, through, { size: 1 }) };
}

test("a silent Postgres gives 503 while discovery and the keys are served", async (t) => {
  const { relay, fleet } = await startBehindRelay(t);
  const { caller, user, cookies, apps, spend } = await prepare(fleet);
  const [{ client, tokens }] = apps;
  const keys = fields(await fleet.send("/jwks"));

  relay.hang();
  await assertUnavailable(t, [
    ...spend(),
    caller.introspect(client, tokens.access_token),
    caller.revoke(client, tokens.refresh_token),
    caller.authorize(cookies, client, { prompt: "none" }),
    caller.signOut(cookies, tokens.id_token),
    fleet.send("/userinfo", { headers: { authorization: `Bearer ${tokens.access_token}` } }),
    fleet.send("/readyz"),
  ]);
  assert.deepEqual(fields(await fleet.send("/jwks")), keys);
  assert.equal((await fleet.send("/.well-known/openid-configuration")).status, 200);
  assert.equal((await fleet.send("/healthz")).status, 200);

  relay.recover("closed");
  await fleet.untilReady();
  await assertAllWork(spend());
  assert.ok(fields(await caller.signIn(new Map(), client, user)).code);
});

test("connections that never answer again, inside a transaction, are replaced", async (t) => {
  const { store, relay, fleet } = await startBehindRelay(t, { GRANTOR_DATABASE_CONNECTIONS: "2" });
  const { caller, apps, spend } = await prepare(fleet);
  const { client, code, tokens } = apps[1];

  // An opaque token is stored in a transaction. The lock holds both of the pool's connections in one.
  const release = await store.blockWrites();
  const requests = [caller.redeem(client, code), caller.refresh(client, tokens.refresh_token)];
  await eventually(async () => (await store.query("SELECT 1 FROM pg_locks WHERE NOT granted")).length === 2);
  relay.hang();
  await assertUnavailable(t, requests);
  relay.recover("silent");
  await release();

  await eventually(async () => (await fleet.send("/readyz")).status === 200, 30_000);
  await assertAllWork(spend());
});

for (const [engine, startStore] of ENGINES) {
  test(`${engine}: a code or refresh token that met a lock still works afterwards`, async (t) => {
    const store = await startStore(t);
    const fleet = await startFleet(t, store.settings, { size: 1 });
    const { spend } = await prepare(fleet);

    const release = await store.blockWrites();
    await assertUnavailable(t, spend());
    await release();

    await assertAllWork(spend());
  });
}
