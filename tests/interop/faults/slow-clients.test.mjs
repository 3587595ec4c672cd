// Clients take every place that the server has, send large requests and never finish them.

import assert from "node:assert/strict";
import { test } from "node:test";
import { setImmediate } from "node:timers/promises";
import { binary } from "../harness/grantor.mjs";
import { run } from "../harness/program.mjs";
import { startCapped } from "./rig/capped.mjs";
import { fields } from "./rig/http.mjs";
import { openRaw, postHead } from "./rig/raw.mjs";

const help = await run(binary, ["serve", "--help"]);
const PLACES = Number(/--max-connections[^]*?\[default:\s+(\d+)\]/.exec(help)[1]);
const padding = (kibibytes) => `Cookie: padding=${"x".repeat(kibibytes * 1024)}`;
const allButOneByte = (path, ...headers) => postHead(path, "Content-Length: 65536", ...headers) + "x".repeat(65536 - 1);

const UNFINISHED = {
  heads: postHead("/token", padding(31)).trimEnd(),
  bodies: allButOneByte("/token"),
  "bodies after large heads": allButOneByte("/sign-in", padding(31)),
};

for (const [name, text] of Object.entries(UNFINISHED)) {
  test(`unfinished ${name} in every place are dropped, within the memory cap`, async (t) => {
    const { fleet, caller, client, user, assertSurvived } = await startCapped(t);
    const bytes = Buffer.from(text);
    const connections = [];
    for (let place = 0; place < PLACES; place++) {
      connections.push(openRaw(fleet.replicas[0].port, bytes));
      // Lets each send its bytes as soon as it has connected.
      await setImmediate();
    }

    const replies = await Promise.all(connections.map(({ closed }) => closed));

    await assertSurvived(t);
    // A request that was refused at once would have held no memory.
    assert.deepEqual(replies.filter((reply) => !/^$|^HTTP\/1.1 (408|503)/.test(reply)).slice(0, 1), []);
    assert.ok(fields(await caller.signIn(new Map(), client, user)).code);
  });
}

test("a byte every half second keeps no place, and the next client is served", async (t) => {
  const { fleet } = await startCapped(t, { GRANTOR_MAX_CONNECTIONS: "2" });
  const starts = [postHead("/token", padding(0)).trimEnd(), postHead("/token", "Content-Length: 1000")];
  const connections = starts.map((start) => openRaw(fleet.replicas[0].port, start));
  const drip = setInterval(() => connections.forEach(({ socket }) => socket.write("x")), 500);
  t.after(() => clearInterval(drip));
  const began = performance.now();

  const [next] = await Promise.all([fleet.send("/healthz"), ...connections.map(({ closed }) => closed)]);

  t.diagnostic(`both were dropped after ${Math.round(performance.now() - began)} ms`);
  assert.equal(next.status, 200);
});
