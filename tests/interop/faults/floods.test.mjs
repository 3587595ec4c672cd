// Floods from callers with no credential grow neither memory nor tables without bound.

import assert from "node:assert/strict";
import { test } from "node:test";
import { eventually } from "../harness/program.mjs";
import { startCapped } from "./rig/capped.mjs";
import { rounds } from "./rig/chance.mjs";
import { fields } from "./rig/http.mjs";

const AT_ONCE = 16;
const REFUSALS_KEPT = 100;
const settings = { GRANTOR_REFUSAL_RECORDS: `${REFUSALS_KEPT}` };

/** Sends `count` requests and gives the number of replies with each status. */
async function flood(count, request) {
  const statuses = {};
  let sent = 0;
  const sender = async () => {
    while (sent < count) {
      const { status } = await request(sent++);
      statuses[status] = (statuses[status] ?? 0) + 1;
    }
  };
  await Promise.all(Array.from({ length: AT_ONCE }, sender));
  return statuses;
}

async function countRows(store) {
  const tables = await store.query("SELECT name FROM sqlite_schema WHERE type = 'table'");
  const counts = tables.map(({ name }) => `(SELECT count(*) FROM ${name}) AS ${name}`);
  return (await store.query(`SELECT ${counts}`))[0];
}

/** The rows that each table has gained, once the records of refusals have been trimmed. */
async function growth(store, before) {
  const after = await eventually(async () => {
    const rows = await countRows(store);
    return rows.refusals > 0 && rows.refusals <= REFUSALS_KEPT * 1.1 && rows;
  }, 60_000);
  const gains = Object.entries(after).map(([table, rows]) => [table, rows - before[table]]);
  return Object.fromEntries(gains.filter(([table, gain]) => gain && table !== "refusals"));
}

test("anonymous requests leave nothing behind", async (t) => {
  const { store, fleet, caller, client, assertSurvived } = await startCapped(t, settings);
  const large = (n) => `${n}`.padEnd(4096, "x");
  const kinds = [
    (n) => caller.authorize(new Map(), client, { state: large(n), nonce: large(n) }),
    (n) => fleet.send(`/authorize?client_id=${large(n)}`),
    (n) => fleet.send("/token", { form: { grant_type: "client_credentials", client_id: large(n).repeat(12) } }),
    (n) => fleet.send("/userinfo", { headers: { authorization: `Bearer ${large(n)}` } }),
    (n) => fleet.send(`/${large(n)}`),
  ];
  const request = (n) => kinds[n % kinds.length](n);
  const before = await countRows(store);

  await flood(500, request);
  const warm = (await fleet.replicas[0].memory()).now;
  const statuses = await flood(2000 * rounds(1), (n) => request(n + 500));
  const after = (await fleet.replicas[0].memory()).now;

  t.diagnostic(`${JSON.stringify(statuses)}; resident memory went from ${warm} to ${after} MiB`);
  assert.deepEqual(Object.keys(statuses), ["200", "400", "401", "404"]);
  // The requests of the quick form carry 26 MiB.
  assert.ok(after - warm < 16, `memory grew by ${after - warm} MiB`);
  assert.deepEqual(await growth(store, before), {});
  await assertSurvived(t);
});

test("one address can make a public client store only so many requests", async (t) => {
  const { store, fleet, caller, assertSurvived } = await startCapped(t, settings);
  const client = await fleet.addClient("tv", "--public", "--grant", "authorization_code", "--grant", "device_code");
  const before = await countRows(store);

  const statuses = await flood(500, (n) =>
    fleet.send(n % 2 ? "/par" : "/device/authorize", { form: caller.request(client) }),
  );

  assert.equal(statuses[429], 200);
  const { pushed_requests, device_requests, ...others } = await growth(store, before);
  assert.equal(pushed_requests + device_requests, 300);
  assert.deepEqual(others, { throttles: 1 });
  await assertSurvived(t);
});

test("wrong passwords", async (t) => {
  const { store, caller, client, user, assertSurvived } = await startCapped(t, settings);
  const cookies = new Map();
  const page = await caller.authorize(cookies, client);
  const guess = (n, from) => caller.submit(cookies, page, { username: `nobody${n}`, password: `guess ${n}` }, from);

  await t.test("from one address stop adding rows after a hundred", async (t) => {
    const before = await countRows(store);
    const count = 400 * rounds(1);

    const statuses = await flood(count, (n) => guess(n, "127.0.0.2"));

    assert.equal(statuses[429], count - 100);
    const { throttles, ...others } = await growth(store, before);
    assert.ok(throttles <= 101 + AT_ONCE, `${throttles} counters`);
    assert.deepEqual(others, {});
    await assertSurvived(t);
  });

  await t.test("from many addresses at once fill the hash queue, which answers 503", async (t) => {
    const replies = await Promise.all(Array.from({ length: 500 }, (_, n) => guess(n, `127.0.1.${1 + (n % 250)}`)));

    await assertSurvived(t);
    const busy = replies.filter((reply) => reply.body.includes("busy checking passwords"));
    t.diagnostic(`${busy.length} of ${replies.length} were turned away`);
    assert.ok(busy.length > 0);
    for (const { status, headers } of busy) assert.match(`${status} ${headers["retry-after"]}`, /^503 [1-9]\d*$/);
    assert.ok(replies.every((reply) => reply.status === 503 || reply.body.includes("is wrong")));
    assert.ok(fields(await caller.signIn(new Map(), client, user)).code);
  });
});
