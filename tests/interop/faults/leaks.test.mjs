// After a mixed run with mistakes in it, neither the database nor the debug log holds a credential.

import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { readFile } from "node:fs/promises";
import { test } from "node:test";
import { startMailServer } from "../account-support.mjs";
import { eventually } from "../harness/program.mjs";
import { rounds } from "./rig/chance.mjs";
import { ENGINES, startFleet } from "./rig/fleet.mjs";
import { fillIn, openLink, setUpApp } from "./rig/forms.mjs";
import { fields } from "./rig/http.mjs";
import { prepareLoad } from "./rig/load.mjs";

const newSecret = () => randomBytes(18).toString("base64url");

/** The kinds of credential in `text`. Codes and tokens begin with an id that is stored, so their ends are sought. */
function kindsIn(text, credentials) {
  const spellings = (end) => [end, encodeURIComponent(end), Buffer.from(end).toString("hex")];
  const found = [...credentials].filter(([secret]) => spellings(secret.slice(-20)).some((end) => text.includes(end)));
  return [...new Set(found.map(([, kind]) => kind))].sort();
}

/** Puts credentials where they do not belong, since refusals are logged and stored with what was received. */
async function makeMistakes(fleet, { caller, user, clients: [client, other] }) {
  const cookies = new Map();
  const { code } = fields(await caller.signIn(cookies, client, user));
  await caller.redeem(other, code);
  const tokens = fields(await caller.redeem(client, code));

  await caller.signIn(new Map(), client, { ...user, password: newSecret() });
  await caller.signIn(new Map(), client, { username: user.password, password: newSecret() });
  await caller.refresh({ ...client, client_secret: other.client_secret }, tokens.refresh_token);
  await caller.refresh({ client_id: client.client_secret, client_secret: newSecret() }, tokens.refresh_token);
  await fleet.send(`/token?${new URLSearchParams({ ...client, code })}`);
  for (const token of [tokens.access_token, tokens.refresh_token, tokens.id_token, code]) {
    await caller.redeem(other, token);
    await caller.refresh(other, token);
    await caller.introspect(other, token);
    await caller.revoke(other, token);
    await caller.signOut(new Map(), token);
    await fleet.send("/userinfo", { headers: { authorization: `Bearer ${token}` } });
    await fleet.send("/userinfo", { headers: { authorization: token } });
    await fleet.send(`/nowhere/${token}?access_token=${token}`);
  }
  return caller.redeem(client, code);
}

/** Second factors and links, used and misused. One link stays unused. */
async function useAnAccount(fleet, { caller, clients: [client] }, mailServer) {
  const [owner, own, other] = [await fleet.addUser("grace"), new Map(), new Map()];
  const note = (kind, ...secrets) => secrets.forEach((secret) => caller.credentials.set(secret, kind));
  await fleet.cli(["user", "update", "grace", "--email", "grace@example.test"]);
  await caller.signIn(own, client, owner);
  const { seed, recoveryCodes } = await setUpApp(caller, own);
  note("seed", seed.base32, seed.hex.toLowerCase(), Buffer.from(seed.bytes).toString("base64url"));
  note("recovery code", ...recoveryCodes, ...recoveryCodes.map((code) => code.replaceAll("-", "")));
  const asked = await caller.signIn(other, client, owner);
  await fillIn(caller, other, asked, { code: owner.password });
  await fillIn(caller, other, asked, { recovery_code: `${recoveryCodes[1]}x` });
  assert.ok(fields(await fillIn(caller, other, asked, { recovery_code: recoveryCodes[0] })).code);

  const form = await openLink(caller, "/password/reset");
  await fillIn(caller, form.cookies, form.page, { email: "grace@example.test" });
  const { link } = await mailServer.mail("grace@example.test", /password/i);
  const { cookies, page } = await openLink(caller, link);
  await openLink(caller, `${link}x`);
  for (const status of [200, 410]) {
    assert.equal((await fillIn(caller, cookies, page, { password: newSecret() })).status, status);
  }
  const invited = await fleet.cli(["user", "add", "alan", "--invite"]);
  note("link", link, invited.link);
}

for (const [engine, startStore] of ENGINES) {
  test(`${engine}: the dump and the log hold no credential`, async (t) => {
    const store = await startStore(t);
    const mailServer = await startMailServer();
    t.after(mailServer.stop);
    const settings = { ...store.settings, ...mailServer.settings, GRANTOR_LOG_LEVEL: "debug" };
    const fleet = await startFleet(t, settings, { size: 2 });
    const load = await prepareLoad(fleet);
    const { caller } = load;
    const { GRANTOR_MASTER_KEY, GRANTOR_DATABASE_URL, GRANTOR_DATA_DIR } = store.settings;
    const masterKey = GRANTOR_MASTER_KEY ?? (await readFile(`${GRANTOR_DATA_DIR}/master.key`, "utf8")).trim();
    caller.credentials.set(masterKey, "master key");
    if (GRANTOR_DATABASE_URL) caller.credentials.set(new URL(GRANTOR_DATABASE_URL).password, "database password");

    await load.warmUp();
    await load.during(async () => {
      for (let round = 0; round < rounds(1); round++) await load.until(50);
    });
    const device = { client_id: "tv", client_secret: newSecret() };
    await fleet.cli(["client", "add", "tv", "--grant", "device_code", "--secret-stdin"], device.client_secret);
    assert.equal((await caller.post(device, "/device/authorize", {})).status, 200);
    assert.equal((await caller.post(load.clients[0], "/par", caller.request(load.clients[0]))).status, 201);
    await useAnAccount(fleet, load, mailServer);
    const last = (await makeMistakes(fleet, load)).headers["x-request-id"];
    await eventually(async () => (await store.query(`SELECT 1 FROM refusals WHERE reference = '${last}'`)).length);

    const dump = await store.dump();
    await Promise.all(fleet.replicas.map((replica) => replica.stop()));
    const log = fleet.replicas.map((replica) => replica.log).join("");
    const kinds = new Set(caller.credentials.values());
    t.diagnostic(`${caller.credentials.size} credentials: ${[...kinds].join(", ")}`);
    assert.match(log, /"level":"DEBUG"/);
    assert.doesNotMatch(dump, /PRIVATE KEY/);
    // The same search does find what is meant to be there.
    const sought = [...caller.credentials, [last, "reference"]];
    assert.deepEqual(
      { dump: kindsIn(dump, sought), log: kindsIn(log, sought) },
      { dump: ["reference"], log: ["reference"] },
    );
  });
}
