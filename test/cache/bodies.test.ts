// Requests with a body: writes, which invalidate, and POSTs that are cached by their body.
import { expect, test } from "vitest";
import { gate, type HeaderLines, type Site, until, useLarder } from "../harness/index.js";
import { fresh, staleBy } from "./answers.js";

const larder = useLarder();

const byBody = (body: string, more = {}) => ({
  cache: { ttl: "1m", methods: ["GET", "HEAD", "POST"], key: { body }, ...more },
});
const post = (site: Site, body: string | object, headers: HeaderLines = {}, path = "/") =>
  site.request(path, {
    method: "POST",
    headers: { "content-type": "application/json", ...headers },
    body: typeof body === "string" ? body : JSON.stringify(body),
  });
const chunked = { "transfer-encoding": "chunked" };

test.for(["POST", "PUT", "PATCH", "DELETE", "MKCOL"])(
  "a %s ends every variant of its URL, and no other",
  async (method) => {
    const site = await larder.site({}, () => fresh("page", { vary: "Accept" }));
    const read = async (path: string, accept: string) => (await site.get(path, { accept })).cache;
    const readAll = async () => [await read("/a?b", "x"), await read("/a?b", "y"), await read("/a", "x")];
    await readAll();
    expect(await site.request("/a?b", { method, body: "change" })).toMatchObject({ cache: "BYPASS", reason: "method" });
    expect(await readAll()).toEqual(["MISS", "MISS", "HIT"]);
  },
);

test("a write that fails ends nothing", async () => {
  const site = await larder.site({}, ({ method, body }) =>
    method === "GET" ? fresh("page") : { status: Number(body) },
  );
  await site.get("/");
  for (const body of ["403", "500"]) await site.request("/", { method: "PUT", body });
  expect((await site.get("/")).cache).toBe("HIT");
});

test("a write ends its Location and Content-Location too, but never on another host", async () => {
  const other = await larder.site({}, () => fresh("page"));
  const site = await larder.site({}, ({ method, body }) =>
    method === "GET" ? fresh("page") : { status: 303, headers: JSON.parse(body) },
  );
  const readAll = () => Promise.all([site.get("/a/1"), site.get("/b?2"), site.get("/c"), other.get("/c")]);
  await readAll();
  await post(site, { location: "../a/1#top", "content-location": site.url("/b?2") }, {}, "/forms/new");
  await post(site, { location: other.url("/c") }, {}, "/forms/new");
  expect((await readAll()).map(({ cache }) => cache)).toEqual(["MISS", "MISS", "HIT", "HIT"]);
});

test("a fetch that began before a write is not kept", async () => {
  const slow = gate();
  const site = await larder.site({}, async ({ number }) => {
    if (number === 1) await slow.wait();
    return fresh(`version ${number}`);
  });
  const before = site.get("/");
  await slow.reached();
  await site.request("/", { method: "PUT", body: "change" });
  slow.open();
  await before;
  expect((await site.get("/")).text).toBe("version 3");
});

test("raw keys a POST by its exact body and type, apart from GET, and such a POST is a read", async () => {
  const site = await larder.site(byBody("raw"), ({ method, body }) => `${method} ${body}`);
  for (const cache of ["MISS", "HIT"]) {
    expect(await site.get("/")).toMatchObject({ cache, text: "GET " });
    for (const body of ["", "{}", "{ }"]) expect(await post(site, body)).toMatchObject({ cache, text: `POST ${body}` });
    expect((await post(site, "{}", { "content-type": "text/plain" })).cache).toBe(cache);
  }
  await site.request("/", { method: "PUT", body: "change" });
  expect((await post(site, "{}")).cache).toBe("MISS");
});

test("a body counts to its last byte up to 1 MiB, chunked or not, and past that bypasses whole", async () => {
  const site = await larder.site(byBody("raw"), ({ body }) => `${body.length} ${body.at(-1)}`);
  const limit = 1024 * 1024;
  for (const size of [70_000, limit]) {
    const ending = (last: string) => last.padStart(size, "x");
    expect(await post(site, ending("a"))).toMatchObject({ cache: "MISS", text: `${size} a` });
    expect(await post(site, ending("b"), chunked)).toMatchObject({ cache: "MISS", text: `${size} b` });
    expect(await post(site, ending("a"), chunked)).toMatchObject({ cache: "HIT", text: `${size} a` });
  }
  for (const headers of [{}, chunked]) {
    const reply = await post(site, "z".padStart(limit + 1, "x"), headers);
    expect(reply).toMatchObject({ cache: "BYPASS", reason: "body-too-large", text: `${limit + 1} z` });
  }
  await site.update(byBody("raw", { maxBody: 4 }));
  expect([(await post(site, "1234")).cache, (await post(site, "12345")).cache]).toEqual(["MISS", "BYPASS"]);
});

test("json ignores whitespace and key order, but no digit and no duplicate key", async () => {
  const site = await larder.site(byBody("json"), ({ body }) => body);
  const original = '{ "b": [1, {"y": 2, "x": " "}], "a": null }';
  expect((await post(site, original)).text).toBe(original);
  expect(await post(site, '{"a":null,\n"b":[1,{"x":" ","y":2}]}')).toMatchObject({ cache: "HIT", text: original });

  const numbers = ["[9007199254740992]", "[9007199254740993]", "[1]", "[1.0]", '["1"]', "[1,2]", "[2,1]", "[12]"];
  const duplicates = ['{"a":1}', '{"a":2,"a":1}', '{"a":1,"a":2}', '{"a":1,"\\u0061":2}', '{"\\u0061":2,"a":1}'];
  for (const body of [...numbers, ...duplicates, "[1 2]", "{", "[".repeat(100_000)]) {
    expect(await post(site, body), body.slice(0, 40)).toMatchObject({ cache: "MISS", text: body });
  }
});

test("a stale POST is refreshed with its body, in the background too, and stands in on a failure", async () => {
  const site = await larder.site(byBody("raw"), ({ number, body }) => {
    if (number === 1) return staleBy(1, "old", "", { etag: '"a"' });
    return number === 2
      ? { status: 500 }
      : number === 3
        ? staleBy(1, "older", "stale-while-revalidate=60")
        : fresh(body);
  });
  await post(site, "question");
  expect(await post(site, "question")).toMatchObject({ cache: "STALE", text: "old" });
  expect(await post(site, "question")).toMatchObject({ cache: "EXPIRED", text: "older" });
  await until(async () => (await post(site, "question")).text === "question");
  const asked = site.origin.requests.map(({ method, body, headers }) => [method, body, headers["if-none-match"]]);
  expect(asked).toEqual(Array(4).fill(["POST", "question", undefined]));
});

const both = "query Read { a } mutation Write { b }";

test("graphql caches the operation that is selected, if it is a query", async () => {
  const site = await larder.site(byBody("graphql"), ({ number }) => `{"data":${number}}`);
  const queries = [
    { query: "{ a }" },
    { query: "query ($id: ID) { a(id: $id) }", variables: { id: 1 }, operationName: null },
    { query: "query ($id: ID) { a(id: $id) }", variables: { id: 2 }, operationName: null },
    { query: both, operationName: "Read" },
    { query: '# mutation {\nquery mutation { a(text: "} mutation {") ...F } fragment F on T { b(c: """ " } """) }' },
    [{ query: "{ a }" }, { query: "{ b }" }],
  ];
  for (const cache of ["MISS", "HIT"]) {
    for (const [place, body] of queries.entries()) {
      expect(await post(site, body), JSON.stringify(body)).toMatchObject({ cache, text: `{"data":${place + 1}}` });
    }
    expect((await post(site, "{ a }", { "content-type": "application/graphql" })).cache).toBe(cache);
    expect((await site.get("/?query=%7Ba%7D")).cache).toBe(cache);
  }
});

test("graphql sends mutations, subscriptions and whatever it cannot classify to the origin", async () => {
  const site = await larder.site(byBody("graphql"), () => fresh('{"data":1}'));
  const mutations = [
    { query: "mutation { b }" },
    { query: "# query\n,mutation{b}" },
    { query: both, operationName: "Write" },
    [{ query: "{ a }" }, { query: "mutation { b }" }],
    '{"query":"\\u006dutation { b }"}',
  ];
  const unclassified = [
    { query: "subscription { a }" },
    [{ query: "{ a }" }, { query: "subscription { a }" }],
    { query: both },
    { query: both, operationName: "Other" },
    { query: "{ a" },
    { query: "{ a }", documentId: "7" },
    { extensions: { persistedQuery: { sha256Hash: "7" } } },
    '{"query":"mutation { b }","query":"{ a }"}',
    "[]",
    "not JSON",
  ];
  for (const body of mutations) expect((await post(site, body)).reason, JSON.stringify(body)).toBe("graphql-mutation");
  const others = [
    ...unclassified.map((body) => post(site, body)),
    post(site, { query: both, operationName: "Read" }, {}, "/?operationName=Write"),
    post(site, { query: "{ a }" }, { "content-type": "application/x-www-form-urlencoded" }),
    site.get("/?query=mutation%7Bb%7D"),
  ];
  expect((await Promise.all(others)).map(({ reason }) => reason)).toEqual(others.map(() => "graphql-unclassified"));
  expect(site.origin.count).toBe(mutations.length + others.length);
});

test("a mutation ends the queries of its URL", async () => {
  const site = await larder.site(byBody("graphql"), () => '{"data":1}');
  await post(site, { query: "{ a }" });
  await post(site, { query: "mutation { b }" });
  expect((await post(site, { query: "{ a }" })).cache).toBe("MISS");
});

test("a GraphQL reply with errors is not stored, wherever they stand", async () => {
  const replies = {
    '{"errors":[{}]}': "MISS",
    [`{"data":"${"x".repeat(300_000)}","errors":[{}]}`]: "MISS",
    '[{"data":1},{"\\u0065rrors":[{}]}]': "MISS",
    "<html>": "MISS",
    '{"data":{"errors":[]}}': "HIT",
  };
  const site = await larder.site(byBody("graphql"), ({ url }) => Object.keys(replies)[Number(url.slice(1))]);
  for (const [place, [text, cache]] of Object.entries(replies).entries()) {
    await post(site, { query: "{ a }" }, {}, `/${place}`);
    expect(await post(site, { query: "{ a }" }, {}, `/${place}`), text.slice(0, 40)).toMatchObject({ cache, text });
  }
});

test("a browser gets GraphQL hits from an origin that would compress", async () => {
  const site = await larder.site({ ...byBody("graphql"), compress: false }, ({ headers }) => ({
    headers: { vary: "Accept-Encoding", "content-encoding": headers["accept-encoding"] },
    body: '{"data":1}',
  }));
  await post(site, { query: "{ a }" }, { "accept-encoding": "gzip" });
  const hit = await post(site, { query: "{ a }" }, { "accept-encoding": "gzip" });
  expect([hit.cache, hit.headers["content-encoding"]]).toEqual(["HIT", undefined]);
});
