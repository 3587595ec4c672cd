// Three replicas race for what works once. A lock holds back their writes until several have read, so each is a real race.

import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { test } from "node:test";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { Caller } from "./rig/caller.mjs";
import { ISSUER, startFleet } from "./rig/fleet.mjs";
import { fillIn, openLink, setUpApp } from "./rig/forms.mjs";
import { fields } from "./rig/http.mjs";
import { startPostgres } from "./rig/postgres.mjs";

/** Fewer than the wrong codes that an account may try. */
const RACERS = 6;
const gaveTokens = (reply) => Boolean(fields(reply).access_token);
const gaveCode = (reply) => Boolean(fields(reply).code);

test("three replicas on Postgres", async (t) => {
  const store = await startPostgres(t);
  const fleet = await startFleet(t, store.settings);
  const caller = new Caller(fleet);
  const grants = ["--grant", "authorization_code,refresh_token,client_credentials,device_code"];
  const [app, user] = await Promise.all([fleet.addClient("app", ...grants), fleet.addUser("ada")]);
  const browser = new Map();
  await caller.signIn(browser, app, user);
  const newCode = async (client = app) => fields(await caller.authorize(browser, client)).code;
  const newTokens = async (client = app) => fields(await caller.redeem(client, await newCode(client)));

  async function race(table, request) {
    const lock = await store.hold(`LOCK TABLE ${table} IN EXCLUSIVE MODE`);
    const replies = Promise.all(Array.from({ length: RACERS }, (_, n) => request(n)));
    await lock.queued(3).finally(lock.release);
    return replies;
  }

  async function assertOneWins(table, request, won) {
    const replies = await race(table, request);
    assert.equal(replies.filter(won).length, 1, replies.map(({ status }) => status).join());
  }

  await t.test("a code has one winner", async () => {
    const code = await newCode();
    await assertOneWins("grants", () => caller.redeem(app, code), gaveTokens);
  });

  await t.test("a device code has one winner", async () => {
    const { device_code, user_code } = fields(await caller.post(app, "/device/authorize", { scope: "openid" }));
    const question = await fillIn(caller, browser, await caller.browse(browser, "/device"), { user_code });
    await fillIn(caller, browser, question, { decision: "allow" });
    const form = { grant_type: "urn:ietf:params:oauth:grant-type:device_code", device_code };
    await assertOneWins("grants", () => caller.post(app, "/token", form), gaveTokens);
  });

  await t.test("a pushed request has one winner", async () => {
    const { request_uri } = fields(await caller.post(app, "/par", caller.request(app)));
    const url = `/authorize?${new URLSearchParams({ client_id: "app", request_uri })}`;
    await assertOneWins("pushed_requests", () => caller.browse(browser, url), gaveCode);
  });

  await t.test("a reset link has one winner", async () => {
    await fleet.addUser("forgetful");
    const { cookies, page } = await openLink(caller, (await fleet.cli(["user", "reset-link", "forgetful"])).link);
    const submit = (n) => fillIn(caller, cookies, page, { password: `new password ${n}` });
    await assertOneWins("users", submit, ({ status }) => status === 200);
  });

  for (const [name, table, typed] of [
    ["an authenticator's code", "totp_seeds", (phone) => ({ code: phone.nextCode() })],
    ["a recovery code", "recovery_codes", (phone) => ({ recovery_code: phone.recoveryCodes[0] })],
  ]) {
    await t.test(`${name} has one winner`, async () => {
      const [owner, own] = [await fleet.addUser(table), new Map()];
      await caller.signIn(own, app, owner);
      const answer = typed(await setUpApp(caller, own));
      const browsers = Array.from({ length: RACERS }, () => new Map());
      const pages = await Promise.all(browsers.map((cookies) => caller.signIn(cookies, app, owner)));
      await assertOneWins(table, (n) => fillIn(caller, browsers[n], pages[n], answer), gaveCode);
    });
  }

  const { publicKey, privateKey } = await generateKeyPair("ES256");
  const jwk = await exportJWK(publicKey);
  const sign = (header, claims) =>
    new SignJWT({ jti: randomUUID(), ...claims })
      .setProtectedHeader({ alg: "ES256", ...header })
      .setIssuedAt()
      .setExpirationTime("1m")
      .sign(privateKey);

  await t.test("a client assertion has one winner", async () => {
    const keys = [
      "--set",
      "token_endpoint_auth_method=private_key_jwt",
      "--set",
      `jwks={"keys":[${JSON.stringify(jwk)}]}`,
    ];
    await fleet.addClient("keyed", ...grants, ...keys);
    const form = {
      grant_type: "client_credentials",
      client_assertion_type: "urn:ietf:params:oauth:client-assertion-type:jwt-bearer",
      client_assertion: await sign({}, { iss: "keyed", sub: "keyed", aud: ISSUER }),
    };
    await assertOneWins("spent_ids", () => fleet.send("/token", { form }), gaveTokens);
  });

  await t.test("a DPoP proof has one winner", async () => {
    const dpop = await sign({ typ: "dpop+jwt", jwk }, { htm: "POST", htu: `${ISSUER}/token` });
    const form = { grant_type: "client_credentials", client_id: "app", client_secret: app.client_secret };
    await assertOneWins("spent_ids", () => fleet.send("/token", { form, headers: { dpop } }), gaveTokens);
  });

  await t.test("parallel refreshes all get one successor, which works", async () => {
    const { refresh_token } = await newTokens();
    const replies = await race("grants", () => caller.refresh(app, refresh_token));
    const successors = new Set(replies.map((reply) => fields(reply).refresh_token));
    assert.equal(successors.size, 1);
    assert.ok(gaveTokens(await caller.refresh(app, [...successors][0])));
  });

  await t.test("with no retry window, parallel refreshes have one winner", async () => {
    const strict = await fleet.addClient("strict", "--set", "refresh_retry_window=0");
    const { refresh_token } = await newTokens(strict);
    await assertOneWins("grants", () => caller.refresh(strict, refresh_token), gaveTokens);
  });

  for (const order of [
    ["refresh", "revoke"],
    ["revoke", "refresh"],
  ]) {
    await t.test(`${order.join(" just before ")} leaves nothing live`, async () => {
      const first = await newTokens();
      // Those who wait for a row get it in the order in which they came.
      const lock = await store.hold("SELECT 1 FROM grants FOR UPDATE");
      const replies = {};
      for (const [before, request] of order.entries()) {
        replies[request] = caller[request](app, first.refresh_token);
        await lock.queued(before + 1);
      }
      await lock.release();

      assert.equal((await replies.revoke).status, 200);
      assert.equal(gaveTokens(await replies.refresh), order[0] === "refresh");
      const last = { ...first, ...fields(await replies.refresh) };
      assert.equal(fields(await caller.introspect(app, last.access_token)).active, false);
      assert.equal(fields(await caller.refresh(app, last.refresh_token)).error, "invalid_grant");
    });
  }

  /** Sends the requests so that they get the user's row in this order, after all have read it. */
  async function inTurn({ sub }, ...requests) {
    const lock = await store.hold(`SELECT 1 FROM users WHERE id = '${sub}' FOR UPDATE`);
    const replies = [];
    for (const request of requests) await lock.queued(replies.push(request()));
    await lock.release();
    return Promise.all(replies);
  }

  async function newOwner(name) {
    const [owner, own] = [await fleet.addUser(name), new Map()];
    await caller.signIn(own, app, owner);
    return { owner, own, row: await fleet.cli(["user", "show", name]) };
  }

  await t.test("a password that is checked while a factor is added gives no session", async () => {
    const { owner, own, row } = await newOwner("careful");
    const thief = new Map();
    const page = await caller.authorize(thief, app);
    const [, late] = await inTurn(
      row,
      () => setUpApp(caller, own),
      () => caller.submit(thief, page, owner),
    );
    assert.equal(late.status, 409);
    assert.ok(!gaveCode(await caller.authorize(thief, app)));
  });

  await t.test("a copied cookie cannot overwrite the password that has just ended it", async () => {
    const { own, row } = await newOwner("robbed");
    const page = await caller.browse(own, "/account/password");
    const copy = new Map(own);
    const change = (cookies, password) => () => fillIn(caller, cookies, page, { password });
    const replies = await inTurn(row, change(own, "the owner's password"), change(copy, "the thief's password"));
    assert.deepEqual([replies[0].status, replies[1].status], [200, 409]);
    assert.ok(gaveCode(await caller.signIn(new Map(), app, { username: "robbed", password: "the owner's password" })));
  });

  await t.test("replicas that start with no keys make one set, however slowly it is stored", async () => {
    await fleet.kill();
    await store.query(`DELETE FROM keys;
      CREATE FUNCTION slowly() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep(0.15); RETURN NEW; END';
      CREATE TRIGGER slowly BEFORE INSERT ON keys FOR EACH ROW EXECUTE FUNCTION slowly()`);
    await fleet.start();
    assert.equal((await store.query("SELECT kid FROM keys")).length, 5);
  });
});
