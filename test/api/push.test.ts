import { rmSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, beforeEach, expect, onTestFinished, test } from "vitest";
import { gate, Larder, until } from "../harness/index.js";
import { restartNginx, stateFolder } from "../storage/node.js";
import { countDown } from "./control.js";
import { type TestDatabase, createDatabase } from "./database.js";
import { Relay } from "./relay.js";

let database: TestDatabase;
let control: Larder;
let edge: Larder;
const relay = new Relay(() => edge.adminPort);

const node = async () => (await control.api("GET", "/v1/nodes")).body.items[0];
const inSync = () => until(async () => (await node()).synced);
const latestPurge = async () => (await control.api("GET", "/v1/purges?limit=1")).body.items[0];
const cachedSite = () => edge.site({ cache: { ttl: "1h" } }, ({ number }) => `version ${number}`);
const callsTo = (path: string) => relay.calls.filter(({ url }) => url === path);
const batches = (): object[][] => callsTo("/v1/purges").map(({ body }) => JSON.parse(body.toString()).purges);

beforeAll(async () => {
  database = await createDatabase();
  control = new Larder("control", { flags: ["--database-url", database.url] });
  await Promise.all([control.start(), relay.start()]);
  const flags = ["--name", "edge", "--advertise", relay.url];
  edge = new Larder("edge", { flags, env: { LARDER_TOKEN: control.token } }, control);
  await edge.start();
  await inSync();
});

beforeEach(() => relay.reset());

afterAll(async () => {
  await Promise.all([edge.dispose(), control.dispose()]).finally(() => relay.close());
});

test("purges made during a push wait for it, and then travel as one batch", async () => {
  const held = gate();
  relay.intercept = ({ url }) => (url === "/v1/purges" ? held.wait() : undefined);
  const first = control.api("POST", "/v1/purges", { tags: ["first"] });
  await held.reached();
  const { id } = await latestPurge();
  const rest = countDown(10).map((number) => control.api("POST", "/v1/purges", { tags: [`t${number}`] }));
  await until(async () => (await latestPurge()).id === id + 10);
  expect((await latestPurge()).pending).toEqual(["edge"]);

  held.open();
  await Promise.all([first, ...rest]);
  await until(async () => (await latestPurge()).confirmed.includes("edge"));
  expect(batches().map(({ length }) => length)).toEqual([1, 10]);
});

test("a node that hangs is named as pending, and gets the purge when it answers again", async () => {
  const site = await cachedSite();
  await site.get("/");
  const held = gate();
  relay.intercept = () => held.wait();
  const purged = await control.api("POST", "/v1/purges", { urls: [site.url("/")] });
  expect(purged).toMatchObject({ status: 202, body: { confirmed: [], pending: ["edge"] } });

  held.open();
  await until(async () => (await node()).cursor === purged.body.id);
  expect((await site.get("/")).text).toBe("version 2");
});

test("a node that was cut off gets the rules and purges that it missed, and keeps the rest", async () => {
  const site = await cachedSite();
  await site.get("/purged");
  await site.get("/kept");
  relay.isCut = true;
  expect((await control.api("POST", "/v1/purges", { urls: [site.url("/purged")] })).status).toBe(202);
  await site.update({ browser: [{ noStore: true }] });

  relay.isCut = false;
  await inSync();
  expect((await site.get("/purged")).cache).toBe("MISS");
  const kept = await site.get("/kept");
  expect([kept.cache, kept.headers["cache-control"]]).toEqual(["HIT", expect.stringContaining("no-store")]);
});

test("a backlog too large for one batch arrives whole and in order", async () => {
  relay.isCut = true;
  const large = { tags: countDown(300).map((number) => String(number).padEnd(1000, "x")) };
  const purges = [{ tags: ["a"] }, large, { tags: ["b"] }, { tags: ["c"] }];
  for (const purge of purges) await control.api("POST", "/v1/purges", purge);

  relay.isCut = false;
  await inSync();
  expect((await node()).cursor).toBe((await latestPurge()).id);
  expect(batches()).toEqual([[purges[0]], [large], purges.slice(2)]);
});

test("a node that refuses the rules says why, and still gets purges", async () => {
  const site = await cachedSite();
  await site.get("/");
  relay.intercept = ({ method }) => (method === "PUT" ? { status: 507, text: '{"detail":"no room"}' } : undefined);
  const written = await control.api("PUT", "/v1/routes/new", { upstream: site.origin.url });
  expect(written.headers["larder-pending"]).toBe("edge");
  expect(await node()).toMatchObject({ synced: false, fault: expect.stringContaining("no room") });
  await control.purge({ hosts: [site.host] });
  expect((await site.get("/")).cache).toBe("MISS");

  relay.intercept = undefined;
  await inSync();
});

test("a node drops all it holds when the log is another one, or no longer reaches back to it", async () => {
  const site = await cachedSite();
  await control.purge({ tags: ["lost-with-the-old-database"] });
  await site.get("/");
  await database.query("UPDATE purge_head SET stamp = gen_random_uuid(); DELETE FROM purges");
  await control.purge({ tags: ["unrelated"] });
  expect((await site.get("/")).text).toBe("version 2");

  relay.isCut = true;
  for (const tag of ["trimmed", "kept"]) await control.api("POST", "/v1/purges", { tags: [tag] });
  await database.query("DELETE FROM purges WHERE id < (SELECT id FROM purge_head)");
  relay.isCut = false;
  await inSync();
  expect((await site.get("/")).text).toBe("version 3");
  expect(callsTo("/v1/reset")).toHaveLength(2);
});

test("a node that restarts without its rules during a push is not told that it is in sync before it has them", async () => {
  const site = await cachedSite();
  const held = gate();
  relay.intercept = ({ url }) => (url === "/v1/purges" ? held.wait() : undefined);
  const purged = control.api("POST", "/v1/purges", { tags: ["during-the-restart"] });
  await held.reached();
  await restartNginx(edge, "stop", () => rmSync(join(stateFolder(edge), "rules")));
  relay.reset();
  held.open();
  await purged;
  await until(() => callsTo("/v1/synced").length > 0);
  const paths = relay.calls.map(({ url }) => url);
  expect(paths.slice(0, paths.indexOf("/v1/synced")).join()).toContain("/v1/rules");
  expect((await site.get("/")).status).toBe(200);
});

test("a restore is logged as a purge of everything with one node left too, for any that has been forgotten", async () => {
  const { id } = (await control.purge({ tags: ["lost"] })).body;
  await database.query(
    `UPDATE purge_head SET id = id - 1, stamp = previous_stamp; DELETE FROM purges WHERE id = ${id}`,
  );
  await until(() => callsTo("/v1/reset").length > 0);
  expect(await latestPurge()).toMatchObject({ id, all: true, author: "restore" });
});

test("a node cannot confirm for another whose address it has taken", async () => {
  await control.api("PUT", "/v1/nodes/former", { adminUrl: relay.url });
  onTestFinished(async () => void (await control.api("DELETE", "/v1/nodes/former")));
  const { body } = await control.api("POST", "/v1/purges", { all: true });
  expect(body).toMatchObject({ confirmed: ["edge"], pending: ["former"] });
});
