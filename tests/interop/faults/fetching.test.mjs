// The limits on fetching a client's URL, under the memory cap. Every URL leads to this test's own site.

import assert from "node:assert/strict";
import { createServer } from "node:http";
import { test } from "node:test";
import { eventually, listen } from "../harness/program.mjs";
import { startCapped } from "./rig/capped.mjs";

async function startSite(t) {
  const site = { connections: 0, paths: [] };
  const server = createServer((request, response) => {
    site.paths.push(request.url);
    if (request.url === "/redirect") response.writeHead(302, { location: "/target" }).end();
    // These two never end.
    if (request.url === "/large") response.write(Buffer.alloc(256 * 1024 + 1));
    if (request.url === "/slow") response.write("e");
  });
  server.on("connection", () => site.connections++);
  t.after(() => server.close().closeAllConnections());
  return Object.assign(site, { port: await listen(server) });
}

/** Has the server fetch a request object from `url`, and gives the rule that it logged. */
async function refusalFor({ fleet, caller }, url) {
  const id = `app-${crypto.randomUUID()}`;
  const client = await fleet.addClient(id, "--set", `jwks_uri=${new URL("/jwks", url)}`);
  const reference = (await caller.authorize(new Map(), client, { request_uri: url })).headers["x-request-id"];
  const lines = () => fleet.replicas[0].log.split("\n").slice(0, -1);
  return JSON.parse(await eventually(() => lines().find((line) => line.includes(reference)))).rule;
}

test("an address that is not public is never dialled, even under a name", async (t) => {
  const [site, server] = [await startSite(t), await startCapped(t)];
  for (const origin of ["http://127.0.0.1", "https://127.0.0.1", "https://localhost"]) {
    assert.match(await refusalFor(server, `${origin}:${site.port}/object`), /fetch.address.forbidden/i);
  }
  assert.equal(site.connections, 0);
  await server.assertSurvived(t);
});

test("in an allowed network, a redirect, a large reply and a slow one are refused", async (t) => {
  const [site, server] = [await startSite(t), await startCapped(t, { GRANTOR_OUTBOUND_ALLOW: "127.0.0.1" })];
  const origin = `http://127.0.0.1:${site.port}`;
  assert.match(await refusalFor(server, `${origin}/redirect`), /fetch.redirected/i);
  assert.match(await refusalFor(server, `${origin}/large`), /fetch.too.large/i);
  assert.match(await refusalFor(server, `${origin}/slow`), /fetch.failed/i);
  assert.deepEqual(site.paths, ["/redirect", "/large", "/slow"]);
  await server.assertSurvived(t);
});
