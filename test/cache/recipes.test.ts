import { expect, test } from "vitest";
import { gate, type Handler, type HeaderLines, serve, until, useLarder } from "../harness/index.js";
import { loadRecipe } from "../harness/recipe.js";
import { staleBy } from "./answers.js";

const larder = useLarder();

async function recipe(name: string, host: string, handler: Handler) {
  const origin = await serve(handler);
  await loadRecipe(larder, name, { "http://origin.example.com:8080": origin.url });
  const ask = (path: string, headers: HeaderLines = {}, body?: string) =>
    larder.request(path, { method: body === undefined ? "GET" : "POST", headers: { host, ...headers }, body });
  return { origin, ask };
}

test("website: pages, redirects and 404s are kept, and a session goes to the origin", async () => {
  const { ask } = await recipe("website", "www.example.com", ({ url, headers }) => ({
    status: Number(url.slice(1)),
    body: headers.cookie ?? "anonymous",
  }));
  for (const [status, ttl] of Object.entries({ 200: /ttl=5\d\d;/, 302: /ttl=5\d\d;/, 404: /ttl=[1-6]\d;/ })) {
    await ask(`/${status}?utm_source=mail`, { cookie: "_ga=1" });
    const hit = await ask(`/${status}`);
    expect(hit).toMatchObject({ status: Number(status), cache: "HIT", text: "anonymous" });
    expect(hit.headers["cache-status"]).toMatch(ttl);
  }
  expect(await ask("/200", { cookie: "session=a" })).toMatchObject({ cache: "BYPASS", text: "session=a" });
});

test("website: one origin request for an expiry, however many clients, and a stale page in an outage", async () => {
  larder.expectLog(/connect\(\) failed|prematurely closed|no live upstreams|reset by peer/);
  const refresh = gate();
  const { origin, ask } = await recipe("website", "www.example.com", async ({ number }) => {
    if (number === 1) return staleBy(1, "old");
    await refresh.wait();
    return staleBy(7200, "new");
  });
  await ask("/");
  const replies = await Promise.all(Array.from({ length: 50 }, () => ask("/")));
  expect(new Set(replies.map(({ text }) => text))).toEqual(new Set(["old"]));
  await refresh.reached();
  expect(origin.count).toBe(2);

  refresh.open();
  await until(async () => (await ask("/")).text === "new");
  await origin.close();
  expect(await ask("/")).toMatchObject({ status: 200, reason: "stale-if-error", text: "new" });
});

test("microcache: a page expires by itself, and no client waits on its refresh", async () => {
  const refresh = gate();
  const { origin, ask } = await recipe("microcache", "news.example.com", async ({ number }) => {
    if (number > 1) await refresh.wait();
    return { headers: { "cache-control": "no-cache, max-age=0, must-revalidate" }, body: `render ${number}` };
  });
  await ask("/", { cookie: "_ga=1" });
  await until(async () => (await ask("/")).cache === "UPDATING");
  await refresh.reached();
  expect([(await ask("/")).text, origin.count]).toEqual(["render 1", 2]);
  refresh.open();
  await until(async () => (await ask("/")).text === "render 2");
});

test("jira: only the feed overrides the origin, and each session has its own", async () => {
  const { ask } = await recipe("jira", "jira.example.com", ({ headers }) => ({
    headers: { "cache-control": "no-cache, no-store, must-revalidate", expires: "Thu, 01 Jan 1970 00:00:00 GMT" },
    body: headers.cookie,
  }));
  for (const cache of ["MISS", "HIT"]) {
    for (const session of ["JSESSIONID=alice", "JSESSIONID=bob"]) {
      const cookie = `${session}; atlassian.xsrf.token=${cache}`;
      expect(await ask(`/plugins/servlet/streams?_=${cache}`, { cookie })).toMatchObject({ cache, text: session });
      expect(await ask("/browse/A-1", { cookie })).toMatchObject({ reason: "no-store", text: cookie });
    }
  }
});

test("graphql: queries that opt in are kept by body and token, and mutations always reach the origin", async () => {
  const { ask } = await recipe("graphql", "api.example.com", ({ number }) => `{"data":${number}}`);
  const run = (query: string, headers: HeaderLines = {}) =>
    ask(
      "/graphql",
      { "content-type": "application/json", "x-cache-query": "true", ...headers },
      JSON.stringify({ query }),
    );
  const padding = " ".repeat(200_000);
  for (const cache of ["MISS", "HIT"]) {
    expect(await run(`${padding}{ a }`)).toMatchObject({ cache, text: '{"data":1}' });
    expect(await run(`${padding}{ b }`)).toMatchObject({ cache, text: '{"data":2}' });
    expect(await run("{ me }", { authorization: "Bearer a" })).toMatchObject({ cache, text: '{"data":3}' });
    expect(await run("{ me }", { authorization: "Bearer b" })).toMatchObject({ cache, text: '{"data":4}' });
  }
  expect(await run(`${padding}{ a }`, { "x-cache-query": undefined })).toMatchObject({ text: '{"data":5}' });
  for (const number of [6, 7]) expect((await run("mutation { c }")).text).toBe(`{"data":${number}}`);
  expect((await run(`${padding}{ a }`)).cache).toBe("MISS");
});
