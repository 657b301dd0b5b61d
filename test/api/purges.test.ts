import { expect, test } from "vitest";
import { freePort } from "../harness/index.js";
import { allPages, countDown, expectProblem, faultyFields, route, useControl } from "./control.js";

const control = useControl();
const latest = async () => (await control.api("GET", "/v1/purges?limit=1")).body.items[0];

test.each([
  [{}, "", "all: true"],
  [{ urls: [], tags: [] }, "", "all: true"],
  [{ all: false }, "", "all: true"],
  [{ soft: true }, "", "all: true"],
  [{ all: true, tags: ["a"] }, "all", "everything"],
  [{ url: "http://a.test/", all: true }, "url", "not a known field"],
  [{ urls: "http://a.test/" }, "urls", "a list"],
  [{ urls: ["/news/1"] }, "urls[0]", "http://example.com/news/1"],
  [{ urls: ["http:///news"] }, "urls[0]", "host"],
  [{ urls: ["http://a.test/a b"] }, "urls[0]", "%20"],
  [{ urls: ["http://a.test/\0"] }, "urls[0]", "control"],
  [{ prefixes: [""] }, "prefixes[0]", "empty"],
  [{ tags: ["a", ""] }, "tags[1]", "empty"],
  [{ tags: ["a,b"] }, "tags[0]", "never match"],
  [{ tags: ["\udc00"] }, "tags[0]", "surrogate"],
  [{ hosts: ["*.a.test"] }, "hosts[0]", "wildcard"],
  [{ routes: ["nowhere"] }, "routes[0]", "no route"],
  [{ keys: ["abc"] }, "keys[0]", "explain"],
])("the purge %j is refused, and is not logged", async (purge, path, hint) => {
  const before = await latest();
  const response = await control.api("POST", "/v1/purges", purge);
  expect(faultyFields(response)).toContain(path);
  expect(response.body.detail).toContain(hint);
  expect(await latest()).toEqual(before);
});

test("a purge names 10,000 items at most, over all its lists", async () => {
  const tags = countDown(10_000).map(String);
  await control.purge({ tags });
  expectProblem(await control.api("POST", "/v1/purges", { tags, hosts: ["a.test"] }), 400);
});

test("the log has who asked, and paths and queries as they were written", async () => {
  await control.api("POST", "/v1/routes", route("shop"));
  const { body } = await control.purge({
    urls: ["HTTPS://Bücher.Example:8443/é/%2f/./{x}?q='a'&b=%c3%A9#top", "http://a.test?x"],
    prefixes: ["http://A.test", "http://a.test/search?q=a"],
    hosts: ["Bücher.Example:80"],
    tags: ["Tag", "Tag"],
    routes: ["shop"],
    keys: ["AB".repeat(32)],
    all: false,
    soft: true,
  });
  expect(await latest()).toEqual({
    ...body,
    createdAt: expect.stringMatching(/^\d{4}-.*Z$/),
    author: "admin",
    address: "127.0.0.1",
    urls: ["https://xn--bcher-kva.example:8443/é/%2f/./{x}?q='a'&b=%c3%A9", "http://a.test/?x"],
    prefixes: ["http://a.test/", "http://a.test/search?q=a"],
    hosts: ["xn--bcher-kva.example"],
    tags: ["Tag"],
    routes: ["shop"],
    keys: ["ab".repeat(32)],
    soft: true,
  });
});

test("purges made at once are numbered with no gap", async () => {
  const answers = await Promise.all(countDown(40).map((number) => control.purge({ tags: [`t${number}`] })));
  const ids = answers.map(({ body }) => body.id);
  expect(new Set(ids).size).toBe(40);
  const logged = await allPages<{ id: number }>(control, "/v1/purges", 9);
  expect(logged.map(({ id }) => id)).toEqual(countDown(Math.max(...ids)));
});

test("a node that cannot be reached is named as pending until it is removed", async () => {
  const adminUrl = `http://127.0.0.1:${await freePort()}`;
  expect((await control.api("PUT", "/v1/nodes/away", { adminUrl })).body).toMatchObject({
    ready: false,
    synced: false,
  });

  const pending = { headers: { "larder-pending": "away" } };
  const purged = await control.api("POST", "/v1/purges", { all: true });
  expect(purged).toMatchObject({ status: 202, body: { confirmed: [], pending: ["away"] }, ...pending });
  expect(await latest()).toMatchObject(purged.body);
  expect(await control.api("POST", "/v1/routes", route("a"))).toMatchObject({ status: 201, ...pending });
  expect(faultyFields(await control.api("POST", "/v1/routes", route("b", { upstream: adminUrl })))).toEqual([
    "upstream",
  ]);

  expect((await control.api("DELETE", "/v1/nodes/away")).status).toBe(204);
  expectProblem(await control.api("DELETE", "/v1/nodes/away"), 404);
  expect((await control.purge({ all: true })).headers).not.toHaveProperty("larder-pending");
});
