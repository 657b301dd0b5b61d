import { expect, test } from "vitest";
import { serve, useLarder } from "../harness/index.js";

const larder = useLarder();
const cached = { cache: { ttl: "1m" } };

/** Makes these the only routes, each with an origin that answers with its id. Gives the way to ask who answers. */
async function routes(fieldsById: Record<string, object>) {
  const list = [];
  for (const [id, fields] of Object.entries(fieldsById)) {
    list.push({ id, upstream: (await serve(() => id)).url, ...fields });
  }
  expect((await larder.api("PUT", "/v1/config", { routes: list })).status).toBe(200);
  return async (path: string, host = "any.test") => {
    const { status, text } = await larder.request(path, { headers: { host } });
    return status === 200 ? text : status;
  };
}

test("the most specific host wins, whatever the priority or the path of the others", async () => {
  const winner = await routes({
    any: { priority: 9, match: { path: "/a" } },
    wide: { priority: 5, match: { hosts: ["*.test"] } },
    narrow: { match: { hosts: ["*.shop.test"], prefix: "/a" } },
    exact: { priority: -1, match: { hosts: ["eu.shop.test"], prefix: "/a" } },
  });
  expect(await winner("/a", "eu.shop.test")).toBe("exact");
  expect(await winner("/a", "EU.Shop.Test.:8080")).toBe("exact");
  expect(await winner("/a", "a.b.shop.test")).toBe("narrow");
  expect(await winner("/a", "shop.test")).toBe("wide");
  expect(await winner("/a", "myshop.test")).toBe("wide");
  expect(await winner("/a", "test")).toBe("any");
  expect(await winner("/a", "[::1]:8080")).toBe("any");
  expect(await winner("/b", "eu.shop.test"), "no route of the exact host matches").toBe("wide");
});

test("then priority, then an exact path, then the first regex by id, then the longest prefix", async () => {
  const winner = await routes({
    root: {},
    long: { match: { prefix: "/a/b" } },
    short: { match: { prefix: "/a" } },
    "regex-2": { match: { regex: "\\.css$" } },
    "regex-1": { match: { regex: "site\\.css$" } },
    exact: { match: { path: "/a/b/site.css" } },
    outranked: { match: { path: "/top/site.css" } },
    top: { priority: 1, match: { prefix: "/top" } },
  });
  expect(await winner("/top/site.css")).toBe("top");
  expect(await winner("/a/b/site.css?v=1")).toBe("exact");
  expect(await winner("/a/b/c/site.css")).toBe("regex-1");
  expect(await winner("/a/b/print.css")).toBe("regex-2");
  expect(await winner("/a/b/c")).toBe("long");
  expect(await winner("/a/c")).toBe("short");
  expect(await winner("/c?x.css")).toBe("root");
});

test("a prefix matches whole segments of the decoded path, with slashes merged", async () => {
  const winner = await routes({ api: { match: { prefix: "/api/" } }, cafe: { match: { path: "/café" } } });
  for (const path of ["/api", "/api/", "/api/x", "/api?x", "//api//x", "/%61pi/x", "/api%2Fx"]) {
    expect(await winner(path), path).toBe("api");
  }
  for (const path of ["/caf%C3%A9", "/caf%c3%a9"]) expect(await winner(path), path).toBe("cafe");
  for (const path of ["/apiary", "/API", "/x/api", "/%2561pi", "/caf%C3%A9/"])
    expect(await winner(path), path).toBe(404);
});

test("no route is a 404 that says so, and that nobody may keep", async () => {
  await routes({});
  expect(await larder.request("/")).toMatchObject({
    status: 404,
    reason: "no-route",
    text: expect.stringContaining("No route"),
    headers: { "cache-control": "no-store" },
  });
});

test("a route that leads back into Larder gets 508, cached or not, and Connection cannot hide the loop", async () => {
  const site = await larder.site({ upstream: `http://127.0.0.1:${larder.port}` }, () => "unused");
  expect((await site.get("/")).status).toBe(508);
  await site.update({ cache: false });
  expect((await site.get("/", { connection: "CDN-Loop" })).status).toBe(508);
});

test("a path with a dot segment gets 400 in every spelling, and other dots pass", async () => {
  const site = await larder.site(cached, ({ url }) => url);
  const dotted = ["/a/../b", "/a/./b", "/a/..", "/a/%2e%2E/b", "/a/.%2e/b", "/a%2f..%2fb", "/a/..;x/b", "/a\\..\\b"];
  for (const path of dotted) expect(await site.get(path), path).toMatchObject({ status: 400, reason: "bad-target" });
  expect((await site.get("/../b")).status).toBe(400);
  expect(site.origin.count).toBe(0);

  for (const path of ["/.well-known/a", "/a..b/...", "/a?next=/../b"]) expect((await site.get(path)).text).toBe(path);
});

test("a regex that reaches its bound fails the request, and never counts as no match", async () => {
  larder.expectLog(/reached its limit/);
  const slow = "^/(a|aa)+$";
  const site = await larder.site({ cache: { ttl: "1m", bypass: [{ path: slow }] } }, () => "page");
  const costly = `/${"a".repeat(60)}b`;
  expect(await site.get(costly)).toMatchObject({ status: 500, reason: "regex-limit" });
  await site.update({ cache: false, browser: [{ path: slow, noStore: true }] });
  expect(await site.get(costly)).toMatchObject({ status: 500, reason: "regex-limit" });
  await site.update({ browser: undefined, match: { regex: slow } });
  expect(await site.get(costly)).toMatchObject({ status: 500, reason: "regex-limit" });
  expect(site.origin.count).toBe(0);
  expect((await site.get("/aaa")).status).toBe(200);
});

test("a request that the origin could read another way bypasses the cache, and says why", async () => {
  const cache = {
    ttl: "1m",
    key: { headers: ["X-Tenant"], cookies: ["cur_rency"], query: { sort: true } },
    bypass: [{ path: "^/cart/" }, { cookie: "logged_in_*" }, { query: "preview" }],
    rules: [
      { when: { query: "mode", equals: "live" }, ttl: "1s" },
      { when: { path: "^/static/.*\\.css$" }, ttl: "1y" },
    ],
  };
  const site = await larder.site({ cache }, () => "page");
  const cases = [
    ["ambiguous-header", "/", { "x-tenant": ["a", "b"] }],
    ["ambiguous-cookie", "/", { cookie: "cur_rency=EUR; cur_rency=USD" }],
    ["ambiguous-cookie", "/", { cookie: "Cur.rency=EUR" }],
    ["ambiguous-cookie", "/", { cookie: "cur_rency[]=EUR" }],
    ["ambiguous-cookie", "/", { cookie: "a=1, cur_rency=EUR" }],
    ["ambiguous-cookie", "/", { cookie: 'a="; cur_rency=EUR; b="' }],
    ["ambiguous-query", "/?b=1;a=2&a=3", {}],
    ["ambiguous-condition", "/?mode=live&mode=old", {}],
    ["ambiguous-condition", "/?Preview=1", {}],
    ["ambiguous-condition", "/?a=1;preview=1", {}],
    ["ambiguous-condition", "/", { cookie: "logged.in.7=alice" }],
    ["ambiguous-condition", "/", { cookie: "a=1, logged_in_7=alice" }],
    ["ambiguous-path", "/static%2Fa.css", {}],
    ["ambiguous-path", "//static/a.css", {}],
    ["ambiguous-path", "/static/account;.css", {}],
    ["ambiguous-path", "/cart;x/items", {}],
    ["ambiguous-path", "/cart\\items", {}],
    ["method-override", "/", { "x-http-method-override": "DELETE" }],
    ["precondition", "/", { "if-match": '"a"' }],
  ] as const;
  for (const [reason, path, headers] of cases) {
    const reply = await site.get(path, headers as Record<string, string>);
    expect(reply, `${path} ${JSON.stringify(headers)}`).toMatchObject({ status: 200, cache: "BYPASS", reason });
  }
  expect(await site.request("/", { body: "a=1" })).toMatchObject({ cache: "BYPASS", reason: "unexpected-body" });

  for (const path of ["/npm/@scope%2Fname", "/a//b;c"]) {
    await site.get(path);
    expect((await site.get(path)).cache, "no rule depends on how it is read").toBe("HIT");
  }
});

test("the host of an absolute target overrides Host, for the route, the key and the origin alike", async () => {
  const target = await larder.site(cached, ({ headers, url }) => `${headers.host}${url}`);
  const other = await larder.site(cached, () => "other");
  const request = `GET http://${target.host}/a?b HTTP/1.1\r\nHost: ${other.host}\r\nConnection: close\r\n\r\n`;
  expect(await larder.raw(request)).toContain(`\r\n\r\n${target.host}/a?b`);
  expect((await target.request("/a?b", { plain: true })).cache).toBe("HIT");
  expect((await other.get("/a?b")).text).toBe("other");
});

test("an HTTP/1.0 request with no Host, as health checks send, goes to the route for any host", async () => {
  await routes({ any: {} });
  expect(await larder.raw("GET / HTTP/1.0\r\n\r\n")).toMatch(/^HTTP\/1.1 200 [^]*\r\n\r\nany$/);
});

test("a Host that is no host gets 400", async () => {
  const site = await larder.site(cached, () => "page");
  for (const host of [`${site.host}:80@evil.test`, `${site.host}:x`, `${site.host}:65536`, `${site.host},b`, "a/b"]) {
    expect((await site.get("/", { host })).status, host).toBe(400);
  }
  expect(site.origin.count).toBe(0);
});
