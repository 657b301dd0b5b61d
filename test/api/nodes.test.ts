import { expect, test } from "vitest";
import { freePort, startLarder, until, useLarder } from "../harness/index.js";
import { newDatabase } from "../harness/run.js";
import { faultyFields, route } from "./control.js";

const larder = useLarder({ flags: ["--name", "first"] });
const nodes = async () => (await larder.api("GET", "/v1/nodes")).body.items;

test("the list of nodes is true straight after a write", async () => {
  await larder.site({}, () => "page");
  const purged = await larder.purge({ tags: ["a"] });
  const [{ revision }] = (await larder.api("GET", "/v1/revisions")).body.items;
  expect(purged.body).toMatchObject({ confirmed: ["first"], pending: [] });
  expect(await nodes()).toMatchObject([
    { name: "first", ready: true, synced: true, revision, cursor: purged.body.id, zones: ["default"], fault: null },
  ]);
  expect((await larder.api("GET", "/v1/purges")).body.items[0]).toMatchObject(purged.body);
  expect((await larder.api("GET", "/readyz")).status).toBe(200);
});

test("a zone that no node offers is refused", async () => {
  const response = await larder.api("POST", "/v1/routes", route("a", { cache: { zone: "fast" } }));
  expect(faultyFields(response)).toEqual(["cache.zone"]);
});

test("explain gives the node's answer, with null for what is absent, and a key that purges", async () => {
  const site = await larder.site({ cache: { ttl: "1h", key: { headers: ["X-Tenant"] } } }, () => "page");
  const explain = async (url: string) =>
    (await larder.api("POST", "/v1/explain", { url, headers: { "X-Tenant": "a" } })).body;
  expect(await explain("http://nowhere.test/")).toMatchObject({ route: null, key: null, stored: null, node: "first" });
  expect(await explain(site.url("/"))).toMatchObject({ route: site.id, decision: "miss", stored: null });

  await site.get("/", { "X-Tenant": "a" });
  await until(async () => (await explain(site.url("/"))).stored?.status === 200);
  await larder.purge({ keys: [(await explain(site.url("/"))).key] });
  expect((await site.get("/", { "X-Tenant": "a" })).cache).toBe("MISS");
});

test("a start under another name does not leave the earlier node pending", async () => {
  await larder.restart({ flags: ["--name", "second"] });
  expect((await larder.purge({ all: true })).body).toMatchObject({ confirmed: ["second"], pending: [] });
});

test("two starts on one database confirm each other's purges, and one that is forgotten registers again", async () => {
  const env = { LARDER_TOKEN: "shared", LARDER_DATABASE_URL: (await newDatabase(true))! };
  async function start(name: string) {
    const admin = `127.0.0.1:${await freePort()}`;
    return startLarder({ env, workers: 1, flags: ["--name", name, "--admin-listen", admin, "--advertise", admin] });
  }
  await start("a");
  const b = await start("b");
  expect((await b.purge({ all: true })).body.confirmed).toEqual(["a", "b"]);

  expect((await b.api("DELETE", "/v1/nodes/a")).status).toBe(204);
  await until(async () => (await b.purge({ all: true })).body.confirmed.includes("a"), 10_000);
});
