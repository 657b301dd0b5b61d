import { expect, test } from "vitest";
import { allPages, countDown, expectProblem, faultyFields, route, useControl } from "./control.js";

const control = useControl();
const ifMatch = (etag: string | undefined) => ({ "If-Match": etag });
const revision = async (): Promise<number> =>
  (await control.api("GET", "/v1/revisions?limit=1")).body.items[0]?.revision;

test("a route is created once, read back as written, replaced and deleted", async () => {
  const shop = route("shop", { cache: { ttl: "10m", key: { headers: ["X-Tenant"] } } });
  const created = await control.api("POST", "/v1/routes", shop);
  expect(created).toMatchObject({ status: 201, headers: { location: "/v1/routes/shop" } });
  expectProblem(await control.api("POST", "/v1/routes", shop), 409);
  expect((await control.api("GET", "/v1/routes/shop")).body).toStrictEqual(shop);

  expect((await control.api("PUT", "/v1/routes/shop", route("shop"))).status).toBe(200);
  expect((await control.api("GET", "/v1/routes/shop")).body).toStrictEqual(route("shop"));

  expect((await control.api("DELETE", "/v1/routes/shop", "")).status).toBe(204);
  expectProblem(await control.api("GET", "/v1/routes/shop"), 404);
  expectProblem(await control.api("DELETE", "/v1/routes/shop"), 404);
});

test("PUT takes the id from the URL, and refuses another in the body", async () => {
  const created = await control.api("PUT", "/v1/routes/a", { upstream: "http://origin.invalid" });
  expect(created).toMatchObject({ status: 201, body: { id: "a" } });
  expect(faultyFields(await control.api("PUT", "/v1/routes/a", route("b")))).toEqual(["id"]);
});

test("a write with If-Match needs the route to be as it was read", async () => {
  expectProblem(await control.api("PUT", "/v1/routes/a", route("a"), ifMatch("*")), 412);
  const { etag } = (await control.api("PUT", "/v1/routes/a", route("a"))).headers;
  await control.api("PUT", "/v1/routes/other", route("other"));

  const replaced = await control.api("PUT", "/v1/routes/a", route("a", { priority: 1 }), ifMatch(`"x", ${etag}`));
  expect(replaced.status).toBe(200);
  expectProblem(await control.api("PUT", "/v1/routes/a", route("a"), ifMatch(etag)), 412);
  expectProblem(await control.api("DELETE", "/v1/routes/a", undefined, ifMatch(etag)), 412);
  expect((await control.api("DELETE", "/v1/routes/a", undefined, ifMatch(replaced.headers.etag))).status).toBe(204);
});

test("pages hold every route once, by id", async () => {
  await control.api("PUT", "/v1/config", { routes: ["d", "b", "a", "c"].map((id) => route(id)) });
  expect(await allPages(control, "/v1/routes", 2)).toEqual(["a", "b", "c", "d"].map((id) => route(id)));
  expect(faultyFields(await control.api("GET", "/v1/routes?limit=1001"))).toEqual(["limit"]);
});

test("a dry run gives the difference that the write then makes, and changes nothing", async () => {
  await control.api("PUT", "/v1/config", { routes: [route("kept"), route("changed"), route("gone")] });
  const before = await control.api("GET", "/v1/config");
  const config = { routes: [route("kept"), route("changed", { cache: false }), route("new")] };

  const dry = await control.api("PUT", "/v1/config?dryRun=true", config);
  expect(dry.body.changes).toEqual([
    {
      collection: "routes",
      id: "changed",
      action: "changed",
      before: route("changed"),
      after: route("changed", { cache: false }),
    },
    { collection: "routes", id: "gone", action: "deleted", before: route("gone") },
    { collection: "routes", id: "new", action: "created", after: route("new") },
  ]);
  expect((await control.api("GET", "/v1/config")).body).toEqual(before.body);

  const real = await control.api("PUT", "/v1/config", config, ifMatch(before.headers.etag));
  expect(real.body).toEqual({ revision: dry.body.revision + 1, changes: dry.body.changes });
  expect((await control.api("GET", `/v1/revisions/${real.body.revision}`)).body).toMatchObject({
    ...{ author: "admin", created: 1, changed: 1, deleted: 1 },
    changes: dry.body.changes,
  });
  expectProblem(await control.api("PUT", "/v1/config", before.body, ifMatch(before.headers.etag)), 412);
});

test("a refused config names the field, changes nothing and uses up no revision", async () => {
  const { body } = await control.api("PUT", "/v1/config", { routes: [route("a")] });
  const refusals = {
    "routes[1].cache.ttl": [route("b"), route("c", { cache: { ttl: "soon" } })],
    "routes[1].id": [route("b"), route("b")],
    "routes[1].match": [route("b"), route("c", { match: { prefix: "/b/" } })],
    "routes[0].upstream": [route("b", { upstream: `http://localhost:${control.apiPort}` })],
    "routes[0].cache.tags[0]": [route("b", { cache: { tags: ["\ud800"] } })],
    "routes[0].match.path": [route("b", { match: { path: "/\0" } })],
    routes: undefined,
  };
  for (const [field, routes] of Object.entries(refusals)) {
    expect(faultyFields(await control.api("PUT", "/v1/config", { routes }))).toEqual([field]);
  }
  expect(faultyFields(await control.api("PUT", "/v1/config", { routes: [], pools: [] }))).toEqual(["pools"]);
  expect((await control.api("PUT", "/v1/config", { routes: [route("a")] })).body).toEqual({ ...body, changes: [] });
  expect((await control.api("PUT", "/v1/config", { routes: [] })).body.revision).toBe(body.revision + 1);
});

test("a restore makes a new revision with an old one's routes", async () => {
  const config = { routes: [route("a"), route("b")], upstreams: [], certificates: [] };
  const { revision: old } = (await control.api("PUT", "/v1/config", config)).body;
  await control.api("DELETE", "/v1/routes/a");
  await control.api("PUT", "/v1/routes/b", route("b", { priority: 1 }));
  await control.api("PUT", "/v1/routes/c", route("c"));

  expect((await control.api("POST", `/v1/revisions/${old}/restore`)).body.revision).toBe(old + 4);
  expect((await control.api("GET", "/v1/config")).body).toEqual(config);
  expect((await control.api("GET", `/v1/revisions/${old + 4}`)).body.restoredFrom).toBe(old);
  expectProblem(await control.api("POST", `/v1/revisions/${old + 5}/restore`), 404);
});

test("no answer holds a password or its hash, and what GET gives is no change", async () => {
  const locked = (password: string) => route("a", { auth: { basic: { users: [{ name: "ann", password }] } } });
  const answers = [await control.api("POST", "/v1/routes", locked("hunter2"))];
  const first = await revision();
  answers.push(await control.api("PUT", "/v1/config", { routes: [locked("hunter3")] }));
  answers.push(await control.api("POST", `/v1/revisions/${first}/restore`));
  for (const path of ["routes", "routes/a", "config", `revisions/${first + 1}`]) {
    answers.push(await control.api("GET", `/v1/${path}`));
  }
  expect(answers.filter(({ status }) => status > 201)).toEqual([]);
  answers.push(await control.api("PUT", "/v1/routes/a", locked("hunter2\n")));
  answers.push(await control.api("PUT", "/v1/routes/a", '{"password": hunter2}'));
  expect(JSON.stringify(answers)).not.toMatch(/hunter|hash|salt/i);

  await control.api("PUT", "/v1/config", (await control.api("GET", "/v1/config")).body);
  await control.api("PUT", "/v1/routes/a", locked("hunter2"));
  expect(await revision()).toBe(first + 2);
});

test("writers at once lose no change, and revisions have no gaps", async () => {
  const ids = countDown(30).map((number) => `r${number}`);
  await Promise.all(ids.map((id) => control.api("POST", "/v1/routes", route(id))));
  expect((await control.api("GET", "/v1/config")).body.routes).toHaveLength(ids.length);
  const revisions = await allPages<{ revision: number }>(control, "/v1/revisions", 7);
  expect(revisions.map(({ revision }) => revision)).toEqual(countDown(await revision()));
});

test("of writers that read the same ETag, one wins", async () => {
  const { etag } = (await control.api("GET", "/v1/config")).headers;
  const writes = ["a", "b", "c"].map((id) => control.api("PUT", "/v1/config", { routes: [route(id)] }, ifMatch(etag)));
  expect((await Promise.all(writes)).map(({ status }) => status).sort()).toEqual([200, 412, 412]);
});

test("20,000 routes are taken and one more is not; a change among them records that route alone", async () => {
  const routes = countDown(20_000).map((number) => route(`r${number}`));
  expect((await control.api("PUT", "/v1/config", { routes })).status).toBe(200);
  expect(faultyFields(await control.api("POST", "/v1/routes", route("extra")))).toEqual(["routes"]);
  await control.api("PUT", "/v1/routes/r1", route("r1", { cache: false }));
  expect((await control.api("GET", `/v1/revisions/${await revision()}`)).body.changes).toHaveLength(1);
});
