import { writeFileSync } from "node:fs";
import { join } from "node:path";
import pg from "pg";
import { expect, test } from "vitest";
import { send } from "../harness/client.js";
import { type Larder, until } from "../harness/index.js";
import { ask, nodeToken, purgeAt, useCluster } from "./cluster.js";

const cluster = useCluster({
  edges: { a: {}, b: { flags: ["--bypass-after", "3s"] } },
  controls: 2,
});

/** A page that both nodes have cached, each from the origin. `edit` changes it there. */
async function cachedEverywhere(fields: object = {}, tag = "page") {
  let version = 1;
  const site = await cluster.control.site({ cache: { ttl: "1h" }, ...fields }, () => ({
    headers: { "Surrogate-Key": tag },
    body: `version ${version}`,
  }));
  const read = (path = "/") => Promise.all(cluster.edges.map(async (edge) => (await ask(edge, site, path)).text));
  await read();
  version++;
  return { site, read };
}

const both = (text: string) => [text, text];
const log = async () => (await cluster.control.api("GET", "/v1/purges")).body.items;
const isReady = async ({ adminPort }: Larder) => (await send(adminPort, "/readyz")).status === 200;

test("a PURGE at one node is answered when all have it, and is logged once though both control planes collect it", async () => {
  const { site, read } = await cachedEverywhere();
  const before = (await log()).length;
  const reply = await purgeAt(cluster.edges[0], site, "/");
  expect(reply.headers["larder-pending"]).toBeUndefined();
  expect(await read()).toEqual(both("version 2"));
  await cluster.settled();
  const entries = await log();
  expect(entries).toHaveLength(before + 1);
  expect(entries[0]).toMatchObject({ urls: [site.url("/")], author: "admin", address: "127.0.0.1", pending: [] });
  expect(entries[0]).not.toHaveProperty("run");
});

test("a tag of any bytes, and the routes that a caller is confined to, reach the other nodes", async () => {
  const tag = "caf\xe9%41";
  const allowed = await cachedEverywhere({ purge: { allow: ["127.0.0.1"] } }, tag);
  const other = await cachedEverywhere({}, tag);
  await purgeAt(cluster.edges[0], allowed.site, "/", { "Surrogate-Key": tag, Authorization: undefined });
  expect([await allowed.read(), await other.read()]).toEqual([both("version 2"), both("version 1")]);
  expect((await log())[0].within).toEqual([allowed.site.id]);
});

test("a write purges its URL at the nodes that have it, also when the node that took it has not", async () => {
  const [a, b] = cluster.edges;
  const site = await cluster.control.site({ cache: { ttl: "1h" } }, ({ number }) => `version ${number}`);
  await ask(b, site, "/");
  await ask(a, site, "/", { method: "PUT" });
  await until(async () => (await ask(b, site, "/")).text === "version 3");
  expect((await log())[0]).toMatchObject({ urls: [site.url("/")], write: true });
});

test("the node token registers a node and nothing else, and is no token for PURGE", async () => {
  cluster.expectLog(/refused a purge/);
  const asNode = { Authorization: `Bearer ${nodeToken}` };
  const call = async (method: string, path: string, body?: object) =>
    (await cluster.control.api(method, path, body, asNode)).status;
  expect(await call("PUT", "/v1/nodes/a", { adminUrl: cluster.edges[0].cable.url })).toBe(200);
  expect(await call("PUT", "/v1/config", { routes: [] })).toBe(403);
  expect(await call("GET", "/v1/routes")).toBe(403);
  expect(await call("DELETE", "/v1/nodes/a")).toBe(403);
  expect((await cluster.edges[0].request("/", { method: "PURGE", headers: asNode })).status).toBe(403);
});

test("a drained node is not ready and owns no keys, but serves and is purged until it is removed", async () => {
  const [a, b] = cluster.edges;
  const { site, read } = await cachedEverywhere();
  const drained = await cluster.controls[1].api("POST", "/v1/nodes/b/drain");
  expect(drained.body).toMatchObject({ draining: true, ready: false, member: false, synced: true });
  expect([await isReady(a), await isReady(b)]).toEqual([true, false]);
  await cluster.control.purge({ hosts: [site.host] });
  expect(await read()).toEqual(both("version 2"));

  await site.update({ topology: "sharded" });
  const paths = Array.from({ length: 12 }, (_, number) => `/${number}`);
  for (const path of paths) await ask(b, site, path);
  await cluster.control.api("DELETE", "/v1/nodes/b/drain");
  await site.update({ topology: undefined });
  for (const path of paths)
    expect([(await ask(a, site, path)).cache, (await ask(b, site, path)).cache]).toEqual(["HIT", "MISS"]);
  expect(await isReady(b)).toBe(true);
  expect((await cluster.control.api("POST", "/v1/nodes/nobody/drain")).status).toBe(404);
});

test("when a control plane dies in the middle of a push, the other finishes it", async () => {
  const [dying, other] = cluster.controls;
  const { site, read } = await cachedEverywhere();
  cluster.edges[1].cable.cut(/^(POST \/v1\/purges|PUT)/);
  await dying.api("POST", "/v1/purges", { hosts: [site.host] });
  await site.update({ browser: [{ noStore: true }] });
  expect(await read()).toEqual(["version 2", "version 1"]);
  await dying.kill();

  cluster.edges[1].cable.mend();
  await until(async () => (await read())[1] === "version 2");
  expect((await ask(cluster.edges[1], site, "/")).headers["cache-control"]).toContain("no-store");
  expect((await other.purge({ all: true })).body.confirmed).toEqual(["a", "b"]);
});

test("with no control plane, a PURGE outlives its node's crash and reaches the others later; --bypass-after stops caching", async () => {
  const [a, b] = cluster.edges;
  const { site, read } = await cachedEverywhere();
  const auth = await cluster.control.site({ cache: false }, () => "yes");
  const guarded = await cluster.control.site({ auth: { url: auth.origin.url, ttl: "1h" } }, () => "page");
  const visit = () => ask(b, guarded, "/", { headers: { Cookie: "sid=1" } });
  await visit();
  // Often enough for the memory tier to keep it.
  for (let count = 0; count < 20; count++) await ask(b, site, "/");
  await Promise.all(cluster.controls.map((control) => control.kill()));

  expect((await purgeAt(a, site, "/")).headers["larder-pending"]).toBe("b");
  await a.kill();
  await a.start();
  expect((await ask(a, site, "/")).text).toBe("version 2");

  await until(async () => (await ask(b, site, "/")).reason === "out-of-touch");
  for (let count = 0; count < 10; count++)
    expect(await ask(b, site, "/")).toMatchObject({ cache: "BYPASS", text: "version 2" });
  await visit();
  expect(auth.origin.count).toBe(2);

  await cluster.controls[1].start();
  await cluster.settled();
  expect(await read()).toEqual(both("version 2"));
  expect((await ask(b, site, "/")).cache).toBe("HIT");
});

test("an outbox that cannot be read purges everything at the other nodes", async () => {
  const [a] = cluster.edges;
  const { site, read } = await cachedEverywhere();
  a.cable.cut();
  await ask(a, site, "/elsewhere", { method: "PUT" });
  writeFileSync(join(a.dataDir, "node/state/outbox"), "damaged\n");
  a.cable.mend();
  await cluster.settled();
  await until(async () => (await read())[1] === "version 2");
  expect((await log())[0]).toMatchObject({ all: true, author: "node:a" });
});

test("a restore that loses a purge empties the node that had it, and the node that was away and never got it", async () => {
  const { site, read } = await cachedEverywhere();
  await cluster.control.purge({ tags: ["in-the-backup"] });
  const [away] = cluster.edges;
  away.cable.cut();
  const { id, pending } = (await cluster.control.api("POST", "/v1/purges", { hosts: [site.host] })).body;
  expect(pending).toEqual(["a"]);

  const database = new pg.Client(cluster.databaseUrl);
  await database.connect();
  const restore = `UPDATE purge_head SET id = id - 1, stamp = previous_stamp; DELETE FROM purges WHERE id = ${id}`;
  await database.query(restore).finally(() => database.end());
  await until(async () => (await log())[0].author === "restore");
  away.cable.mend();
  await cluster.settled();
  expect(await read()).toEqual(both("version 2"));
});
