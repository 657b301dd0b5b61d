import { expect, test } from "vitest";
import { errorsOf } from "./written.js";

const url = "http://auth.test/check";
const basic = { users: [{ name: "ann", password: "secret" }] };

const refused: [path: string, fields: object, hint?: string][] = [
  ["id", { id: "a/b" }],
  ["id", { id: undefined }, "required"],
  ["rewrites", { rewrites: { stripPrefix: true } }, "not a known field"],
  ["priority", { priority: 1.5 }],
  ["upstream", { upstream: "app:3000" }, "http://"],
  ["upstream", { upstream: "ftp://app.test" }],
  ["upstream", { upstream: "http://app.test/base" }, "no path"],
  ["upstream", { upstream: "http://app.test?a" }],
  ["upstream", { upstream: "http://user:pass@app.test" }, "credentials"],
  ["upstream", { upstream: "http://app.test:65536" }, "port"],
  ["upstream", { upstream: "http://app.test;include" }],
  ["upstream", { upstream: "http://unix:/run/app.sock" }],
  ["match.hosts", { match: { hosts: [] } }],
  ["match.hosts[0]", { match: { hosts: ["a.test:8080"] } }, "no port"],
  ["match.hosts[1]", { match: { hosts: ["a.test", "a.*.test"] } }],
  ["match.hosts[0]", { match: { hosts: ["a.test/shop"] } }],
  ["match.prefix", { match: { path: "/a", prefix: "/b" } }],
  ["match.prefix", { match: { prefix: "api" } }],
  ["match.prefix", { match: { prefix: "/api/*" } }, "wildcard"],
  ["match.path", { match: { path: "/a/%2e%2e/b" } }],
  ["match.path", { match: { path: "/100%" } }, "%25"],
  ["match.path", { match: { path: "/%00" } }],
  ["match.regex", { match: { regex: "(" } }, "unterminated group"],
  ["timeouts.read", { timeouts: { read: "2h" } }, "1h"],
  ["timeouts.connect", { timeouts: { connect: 0 } }],
  ["allow", { allow: [] }],
  ["deny[0]", { deny: ["10.0.0.0/33"] }],
  ["deny[0]", { deny: ["fe80::1%eth0"] }],
  ["cache", { cache: "yes" }, "true, false or an object"],
  ["cache.slice", { cache: { slice: "large" } }],
  ["cache.ttl", { cache: { ttl: "10 minutes" } }, "duration"],
  ["cache.ttl", { cache: { ttl: "30m1h" } }],
  ["cache.ttl", { cache: { ttl: "" } }],
  ["cache.ttl", { cache: { ttl: -1 } }],
  ["cache.ttl", { cache: { ttl: null } }],
  ["cache.ttl.404", { cache: { ttl: { 200: 1, 404: "soon" } } }],
  ["cache.ttl.200", { cache: { ttl: { 200: true } } }],
  ["cache.ttl.206", { cache: { ttl: { 206: 1 } } }],
  ["cache.ttl.5xx", { cache: { ttl: { "5xx": 1 } } }],
  ["cache.ignore[0]", { cache: { ignore: ["expires"] } }],
  ["cache.staleOn[0]", { cache: { staleOn: [200] } }],
  ["cache.methods", { cache: { methods: ["HEAD"] } }, "GET or POST"],
  ["cache.maxBody", { cache: { maxBody: "17m" } }, "16m"],
  ["cache.tags[0]", { cache: { tags: ["a b"] } }],
  ["cache.tags[0]", { cache: { tags: ["a\0"] } }, "control character"],
  ["cache.tags[0]", { cache: { tags: ["\ud800"] } }, "surrogate"],
  ["cache.tags", { cache: { tags: Array(101).fill("a") } }, "100"],
  ["cache.key.query.srot", { cache: { key: { query: { srot: true } } } }],
  ["cache.key.query.sort", { cache: { key: { query: { sort: "yes" } } } }],
  ["cache.key.query.only", { cache: { key: { query: { ignore: ["a"], only: ["b"] } } } }],
  ["cache.key.headers[0]", { cache: { key: { headers: ["cookie"] } } }, "key.cookies"],
  ["cache.key.headers[0]", { cache: { key: { headers: ["X_Tenant"] } } }, "nginx drops"],
  ["cache.key.headers[0]", { cache: { key: { headers: ["Transfer-Encoding"] } } }],
  ["cache.key.cookies[0]", { cache: { key: { cookies: ["session_*"] } } }],
  ["cache.bypass[0]", { cache: { bypass: [{ cookie: "a", header: "b" }] } }, "exactly one"],
  ["cache.bypass[0].equals", { cache: { bypass: [{ header: "X-A", equals: "a\r\nb: c" }] } }, "line break"],
  ["cache.bypass[0].equals", { cache: { bypass: [{ path: "^/a", equals: "b" }] } }],
  ["cache.refresh[0].header", { cache: { refresh: [{ header: "Larder-*" }] } }],
  ["cache.rules[0].when", { cache: { rules: [{ ttl: 1 }] } }],
  ["cache.rules[0].when.path", { cache: { rules: [{ when: { path: 5 } }] } }],
  ["cache.rules[0].when[1].path", { cache: { rules: [{ when: [{ query: "a" }, { path: "[" }] }] } }],
  ["cache.rules[0].rules", { cache: { rules: [{ when: { query: "a" }, rules: [] }] } }],
  ["browser[0]", { browser: [{ ttl: 1, noStore: true }] }],
  ["browser[0].immutable", { browser: [{ noStore: true, immutable: true }] }],
  ["browser[0].contentType", { browser: [{ ttl: 1, contentType: "text/html; charset=utf-8" }] }],
  ["auth", { auth: {} }, "exactly one"],
  ["auth", { auth: { url, origin: true } }],
  ["auth.url", { auth: { url: "http://auth.test/a b" } }],
  ["auth.path", { auth: { url, path: "/me" } }],
  ["auth.scope", { auth: { origin: true, scope: "route" } }],
  ["auth.credentials", { auth: { url, credentials: { cookies: [] } } }],
  ["auth.forward[0]", { auth: { url, forward: ["X-Forwarded-For"] } }],
  ["auth.forward[0]", { auth: { url, forward: ["Host"] } }],
  ["cache.bypass[0].header", { auth: { url, forward: ["X-Role"] }, cache: { bypass: [{ header: "x-role" }] } }],
  ["cache.rules[0].when.header", { segment: { url }, cache: { rules: [{ when: { header: "X-Cache-Segment" } }] } }],
  [
    "cache.rules[0].refresh[0].header",
    { segment: { url }, cache: { rules: [{ when: { path: "/" }, refresh: [{ header: "X-Cache-Segment" }] }] } },
  ],
  ["auth.forward[0]", { auth: { url, forward: ["X-Cache-Segment"] }, segment: { url } }],
  ["auth.share", { auth: { url, share: "all" } }, "everyone"],
  ["auth.share.header", { auth: { url, share: { header: "Larder-Key" } } }],
  ["auth.signIn", { auth: { url, signIn: "//login.test" } }],
  ["auth.signIn", { auth: { url, signIn: "/login?next={uri}" } }, "{url}"],
  ["auth.credentials", { auth: { basic, credentials: { cookies: ["sid"] } } }],
  ["auth.ttl", { auth: { basic, ttl: "1m" } }, "does not apply"],
  ["auth.forward[0]", { auth: { basic, forward: ["X-Role"] } }, "Remote-User"],
  ["auth.basic.realm", { auth: { basic: { ...basic, realm: 'a"b' } } }],
  ["auth.basic.users[0].name", { auth: { basic: { users: [{ name: "a:b" }] } } }],
  ["auth.basic.users[1].name", { auth: { basic: { users: [{ name: "a" }, { name: "a" }] } } }],
  ["passwordHashes", { passwordHashes: [] }],
  ["segment.url", { segment: {} }],
  ["segment.header", { segment: { url, header: "Set-Cookie" } }],
  ["purge.status", { purge: { status: 202 } }],
  ["purge.onWrite[0]", { purge: { onWrite: [{ path: "^/a" }] } }],
  ["purge.onWrite[0].methods[0]", { purge: { onWrite: [{ methods: ["GET"], path: "^/a", tags: ["a"] }] } }],
  ["purge.onWrite[0].tags[0]", { purge: { onWrite: [{ path: "^/(a)(?:b)", tags: ["$1-$2"] }] } }, "$2"],
];

test.each(refused)("%s is named as the fault in %j", (path, fields, hint = "") => {
  expect(errorsOf(fields)).toEqual([{ path, message: expect.stringContaining(hint) }]);
});

test.each([
  { auth: { url, forward: ["X-Forwarded-User", "Authorization"], signIn: "https://login.test/?rd={url}" } },
  { auth: { origin: true, path: "/me", scope: "route" } },
  { auth: { basic, forward: ["Remote-User"], share: { header: "remote-user" } } },
  { cache: { methods: ["POST"], maxBody: "16m", bypass: [{ query: "preview", equals: "" }] } },
])("%j is accepted", (fields) => {
  expect(errorsOf(fields)).toEqual([]);
});

test("all faulty fields are named at once", () => {
  const errors = errorsOf({ upstream: 1, cache: { ttl: "x", minUses: 0, tll: 1 }, colour: "red" });
  const paths = errors.map(({ path }) => path).sort();
  expect(paths).toEqual(["cache.minUses", "cache.tll", "cache.ttl", "colour", "upstream"]);
});
