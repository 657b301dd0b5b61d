import { expect, test } from "vitest";
import { compileRules } from "../../control-plane/rules/compile.js";
import { bookFrom, compile, compileAll, route } from "./written.js";

const fingerprint = expect.stringMatching(/^[\da-f]{32}$/);

test("a route of only an id and an upstream gets every default", () => {
  expect(compile()).toStrictEqual({
    id: "shop",
    match: { hosts: [], kind: "prefix", value: "", priority: 0 },
    upstream: fingerprint,
    host: "upstream",
    shaping: { ownLocations: true },
    timeouts: { connect: 5, send: 60, read: 60 },
    cache: {
      base: {
        fingerprint,
        store: {
          ttl: {},
          ignore: { freshness: false, noCache: false, noStore: false, private: false, setCookie: false, vary: false },
          staleWhileRevalidate: 0,
          staleIfError: 300,
          staleOn: [],
          heuristic: true,
          tags: [],
        },
        minUses: 1,
        methods: ["GET", "HEAD"],
        maxBody: 1024 * 1024,
        cookies: "guard",
        key: { headers: [], cookies: [], body: "raw" },
        bypass: [],
        refresh: [],
        zone: "default",
      },
      rules: [],
    },
    compression: { minSize: 1024, types: expect.arrayContaining(["text/*"]) },
    redirectToHttps: false,
    ssi: false,
    deny: [],
    browser: [],
    purge: { allow: [], paths: false, status: 200, onWrite: [] },
  });
});

test("checking a route leaves it as it was written", () => {
  const fields = { match: { hosts: ["Bücher.Example"] }, cache: { ttl: "1h30m", key: { headers: ["X-Tenant"] } } };
  expect(route(fields)).toStrictEqual({ id: "shop", upstream: "http://app.test", ...fields });
});

test("cache: true is the default, and cache: false passes through", () => {
  expect(compile({ cache: true })).toEqual(compile());
  expect(compile({ cache: false })).not.toHaveProperty("cache");
});

test.each([
  [90, 90],
  ["90", 90],
  ["500ms", 0.5],
  ["1h30m", 5400],
  ["1m 1s 1ms", 61.001],
  ["2w", 14 * 86_400],
  ["1M", 30 * 86_400],
  ["1y", 365 * 86_400],
])("the ttl %j is %d seconds for 200, 301 and 302", (ttl, seconds) => {
  expect(compile({ cache: { ttl } }).cache?.base.store.ttl).toEqual({ 200: seconds, 301: seconds, 302: seconds });
});

test.each([
  ["http://App.Test:3000/", { host: "app.test", port: 3000, authority: "app.test:3000" }],
  ["http://app.test:80", { host: "app.test", port: 80, authority: "app.test" }],
  ["http://[0:0::1]:81", { host: "::1", port: 81, authority: "[::1]:81" }],
  ["https://app.test", { host: "app.test", port: 443, authority: "app.test" }],
  ["unix:/run//app.sock", { host: "unix:/run/app.sock", port: 0, authority: "localhost" }],
])("the upstream %s is split into host, port and authority", (upstream, endpoint) => {
  expect(compileAll({ upstream }).upstreams).toMatchObject([{ pool: { servers: [endpoint] } }]);
});

test("hosts become lower-case ASCII, and the origin then gets the client's Host", () => {
  const { match, host } = compile({
    match: { hosts: ["*.Bücher.Example.", "[2001:DB8:0::1]", "A.test", "a.test"] },
  });
  expect(match.hosts).toEqual(["*.xn--bcher-kva.example", "[2001:db8::1]", "a.test"]);
  expect(host).toBe("client");
});

test("paths are decoded and their slashes merged; only a prefix loses its last slash", () => {
  expect(compile({ match: { prefix: "/caf%C3%A9//a%20b/" } }).match.value).toBe("/café/a b");
  expect(compile({ match: { path: "/a//b/" } }).match).toMatchObject({ kind: "path", value: "/a/b/" });
});

test.each([
  ["192.0.2.1", "00000000000000000000ffffc0000201", 128],
  ["10.1.2.3/8", "00000000000000000000ffff0a000000", 104],
  ["0.0.0.0/0", "00000000000000000000ffff00000000", 96],
  ["::/0", "00000000000000000000000000000000", 0],
  ["::1", "00000000000000000000000000000001", 128],
  ["2001:DB8:ff::/33", "20010db8000000000000000000000000", 33],
  ["1:2:3:4:5:6:7:8", "00010002000300040005000600070008", 128],
  ["::ffff:192.0.2.1", "00000000000000000000ffffc0000201", 128],
])("%s is a block of IPv6 addresses", (written, address, bits) => {
  expect(compile({ allow: [written] }).allow).toEqual([{ address, bits }]);
});

test.each([
  [true, undefined],
  [{ sort: false, ignore: [] }, undefined],
  [false, { sort: false, ignore: [], only: [] }],
  [{ only: ["id"] }, { sort: false, ignore: [], only: ["id"] }],
  [
    { sort: true, ignore: ["utm_*"] },
    { sort: true, ignore: ["utm_*"] },
  ],
])("key.query %j compiles to %j", (query, compiled) => {
  expect(compile({ cache: { key: { query } } }).cache?.base.key.query).toEqual(compiled);
});

test("a rule replaces each field that it names whole, and inherits the rest", () => {
  const base = { ttl: { 200: 60, 404: 5 }, minUses: 2, key: { headers: ["X-A"], cookies: ["c"] } };
  const rules = [{ when: { header: "X-Beta-*", equals: "1" }, ttl: { any: 1 }, key: { headers: ["X-B"] } }];
  const rule = compile({ cache: { ...base, rules } }).cache?.rules[0];
  expect(rule?.when).toEqual([{ on: "header", name: "x-beta-*", equals: "1", not: false }]);
  expect(rule?.policy.store.ttl).toEqual({ any: 1 });
  expect(rule?.policy).toMatchObject({ minUses: 2, key: { headers: ["x-b"], cookies: [] } });
});

test.each([
  [{ ttl: "1y", immutable: true }, "max-age=31536000, immutable"],
  [{ ttl: 30 }, "max-age=30"],
  [{ ttl: 0 }, "no-cache"],
  [{ noStore: true }, "no-store"],
])("the browser rule %j sends %s", (rule, cacheControl) => {
  const { browser } = compile({ browser: [{ contentType: "Image/*", ...rule }] });
  expect(browser).toEqual([{ contentTypes: ["image/*"], cacheControl }]);
});

test("auth asks every time, about all cookies and Authorization, and shares with nobody", () => {
  expect(compile({ auth: { url: "http://auth.test/check?a=%2f" } }).auth).toStrictEqual({
    fingerprint,
    check: { kind: "url", service: { upstream: fingerprint, target: "/check?a=%2f" } },
    credentials: { allCookies: true, cookies: [], headers: ["authorization"] },
    ttl: 0,
    refusalTtl: 0,
    scope: "request",
    timeout: 5,
    forward: [],
    share: { by: "user" },
  });
});

test.each([
  [{ cookies: ["sid"] }, { allCookies: false, cookies: ["sid"], headers: [] }],
  [{ headers: ["X-Key"] }, { allCookies: false, cookies: [], headers: ["x-key"] }],
  [
    { headers: ["Cookie"], cookies: ["sid"] },
    { allCookies: true, cookies: [], headers: [] },
  ],
])("of the credentials %j only what is named counts", (credentials, compiled) => {
  const { segment } = compile({ segment: { url: "http://app.test/segment", credentials } });
  expect(segment).toMatchObject({ credentials: compiled, header: "x-cache-segment", timeout: 1 });
});

test("the credentials of basic are the Authorization header alone", () => {
  const { auth } = compile({ auth: { basic: { users: [{ name: "ann" }] } } });
  expect(auth?.credentials).toEqual({ allCookies: false, cookies: [], headers: ["authorization"] });
});

test("a purge on write follows the four writing methods unless it names others", () => {
  const { purge } = compile({ purge: { onWrite: [{ path: "^/items/(\\d+)$", tags: ["item-$1"] }] } });
  expect(purge.onWrite).toEqual([
    { methods: ["DELETE", "PATCH", "POST", "PUT"], path: "^/items/(\\d+)\\z", prefixes: [], tags: ["item-$1"] },
  ]);
});

test("the digest follows the revision and the routes, not their order", () => {
  const [a, b] = [route({ id: "a" }), route({ id: "b", priority: 1 })];
  const digest = (routes: object[], revision: number) => compileRules(bookFrom({ routes }), revision).manifest.digest;
  expect(digest([a, b], 1)).toBe(digest([b, a], 1));
  expect(new Set([digest([a, b], 1), digest([a, b], 2), digest([a, { ...b, priority: 2 }], 1)]).size).toBe(3);
});
