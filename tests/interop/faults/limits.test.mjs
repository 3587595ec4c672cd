// Each limit admits what is just within it and refuses what is just beyond, under the memory cap.

import assert from "node:assert/strict";
import { test } from "node:test";
import { startCapped } from "./rig/capped.mjs";
import { fillIn, setUpApp } from "./rig/forms.mjs";
import { fields, FORM } from "./rig/http.mjs";
import { openRaw, postHead } from "./rig/raw.mjs";

const KIB = 1024;

test("limits on requests", async (t) => {
  const { fleet, caller, client, user, assertSurvived } = await startCapped(t, {}, 2);
  const { port } = fleet.replicas[0];

  await t.test("a body over 64 KiB gets 413", async () => {
    const sized = (bytes) => caller.introspect(client, "x".repeat(bytes - "token=".length));
    assert.equal((await sized(64 * KIB)).status, 200);
    assert.match(await openRaw(port, postHead("/token", `Content-Length: ${64 * KIB + 1}`)).closed, /^HTTP\/1.1 413/);
  });

  await t.test("a huge body gets 413 before it has been sent, with or without a length", async () => {
    assert.match(await openRaw(port, postHead("/token", `Content-Length: ${2 ** 40}`)).closed, /^HTTP\/1.1 413/);
    const chunked = `${postHead("/token", "Transfer-Encoding: chunked")}40000000\r\n${"x".repeat(64 * KIB + 1)}`;
    assert.match(await openRaw(port, chunked).closed, /^HTTP\/1.1 413/);
  });

  await t.test("the admin API takes 1 MiB, and reads none of it from a stranger", async () => {
    const tool = await fleet.addClient("tool", "--grant", "client_credentials", "--scope", "grantor:admin");
    const form = { grant_type: "client_credentials", scope: "grantor:admin" };
    const bearer = `Authorization: Bearer ${fields(await caller.post(tool, "/token", form)).access_token}`;
    const status = async (length, body, ...headers) => {
      const head = postHead("/admin/api/v1/users", `Content-Length: ${length}`, "Connection: close", ...headers);
      return (await openRaw(port, head.replace(FORM, "application/json") + body).closed).split(" ")[1];
    };
    assert.equal(await status(KIB * KIB, '{"username": "padded"}'.padEnd(KIB * KIB), bearer), "201");
    assert.equal(await status(KIB * KIB + 1, "", bearer), "413");
    assert.equal(await status(KIB * KIB, ""), "401");
  });

  await t.test("a URL over 16 KiB gets 414", async () => {
    assert.equal((await fleet.send("/jwks?".padEnd(16 * KIB, "x"))).status, 200);
    assert.equal((await fleet.send("/jwks?".padEnd(16 * KIB + 1, "x"))).status, 414);
  });

  for (const name of ["state", "nonce"]) {
    await t.test(`a ${name} over 4 KiB gets invalid_request`, async () => {
      const sized = (bytes) => caller.authorize(new Map(), client, { [name]: "x".repeat(bytes) });
      assert.equal((await sized(4 * KIB)).status, 200);
      assert.equal(fields(await sized(4 * KIB + 1)).error, "invalid_request");
    });
  }

  await t.test("a password has 8 characters to 1,024 bytes", async () => {
    await assert.rejects(fleet.addUser("short", "é".repeat(7)), /at least 8 characters/);
    await assert.rejects(fleet.addUser("long", `${"é".repeat(512)}x`), /at most 1,024 bytes/);
    for (const password of ["é".repeat(8), "é".repeat(512)]) {
      const owner = await fleet.addUser(`user${password.length}`, password);
      assert.ok(fields(await caller.signIn(new Map(), client, owner)).code);
    }
    const page = await caller.signIn(new Map(), client, { ...user, password: "x".repeat(60 * KIB) });
    assert.match(page.body, /at most 1,024 bytes/);
  });

  await t.test("ten wrong passwords, spread over the replicas, give 429 even for the right one", async () => {
    const cookies = new Map();
    const page = await caller.authorize(cookies, client);
    for (let guess = 0; guess < 10; guess++) {
      assert.match((await caller.submit(cookies, page, { ...user, password: `guess ${guess}` })).body, /is wrong/);
    }
    for (let replica = 0; replica < fleet.replicas.length; replica++) {
      const reply = await caller.submit(cookies, page, user);
      assert.equal(reply.status, 429);
      assert.match(reply.headers["retry-after"], /^[1-9]\d*$/);
    }
  });

  await t.test("so do ten wrong codes", async () => {
    const [owner, own, cookies] = [await fleet.addUser("grace"), new Map(), new Map()];
    await caller.signIn(own, client, owner);
    const phone = await setUpApp(caller, own);
    const page = await caller.signIn(cookies, client, owner);
    for (let guess = 0; guess < 10; guess++) {
      assert.equal((await fillIn(caller, cookies, page, { code: `${guess}` })).status, 400);
    }
    const reply = await fillIn(caller, cookies, page, { code: phone.nextCode() });
    assert.match(`${reply.status} ${reply.headers["retry-after"]}`, /^429 [1-9]\d*$/);
  });

  await assertSurvived(t);
});
