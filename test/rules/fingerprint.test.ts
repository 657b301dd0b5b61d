import fc from "fast-check";
import { expect, test } from "vitest";
import type { Policy } from "../../lua-src/protocol/rules.js";
import { compile } from "./written.js";

const auth = { url: "http://auth.test/check" };
const segment = { url: "http://app.test/segment" };
const fingerprintOf = (fields: object) => compile({ auth, segment, ...fields }).cache?.base.fingerprint;

test.each([
  { id: "other" },
  { upstream: "http://app.test:81" },
  { match: { hosts: ["a.test"] } },
  { host: "fixed.test" },
  { rewrite: { pattern: "^/a", to: "/b" } },
  { headers: { request: { remove: ["X-A"] } } },
  { auth: undefined },
  { auth: { url: "http://auth.test/other" } },
  { auth: { ...auth, share: "everyone" } },
  { auth: { ...auth, forward: ["X-Role"] } },
  { auth: { ...auth, scope: "route" } },
  { auth: { ...auth, credentials: { cookies: ["sid"] } } },
  { segment: { ...segment, header: "X-Tier" } },
  { cache: { key: { query: false } } },
  { cache: { ignore: ["private"] } },
  { cache: { cookies: "ignore" } },
  { cache: { bypass: [{ cookie: "sid" }] } },
  { cache: { tags: ["shop"] } },
  { cache: { rules: [{ when: { path: "^/a" }, ignore: ["private"] }] } },
])("%j leaves the cached entries behind", (change) => {
  expect(fingerprintOf(change)).not.toBe(fingerprintOf({}));
});

test.each([
  { priority: 5, match: { prefix: "/shop" }, timeouts: { read: 1 }, deny: ["::1"], browser: [{ ttl: 1 }] },
  { headers: { response: { remove: ["X-A"] } }, redirects: false, setCookie: { secure: true }, maxUpload: 1 },
  { auth: { ...auth, ttl: 5, refusalTtl: 1, timeout: 1, signIn: "/login" } },
  { segment: { ...segment, ttl: 5, timeout: 2 } },
  { cache: { ttl: 5, staleIfError: 0, staleWhileRevalidate: 9, minUses: 2, refresh: [{ header: "X-Refresh" }] } },
  { cache: { cookies: "guard", key: { query: true } }, upstream: "http://APP.test:80/" },
])("%j keeps the cached entries", (change) => {
  expect(fingerprintOf(change)).toBe(fingerprintOf({}));
});

test("the prefix is part of the fingerprint where it is stripped", () => {
  const stripping = (prefix: string) => fingerprintOf({ match: { prefix }, rewrite: { stripPrefix: true } });
  expect(stripping("/a")).not.toBe(stripping("/a/b"));
});

const servers = [{ url: "https://a.test" }];
const s3 = { bucket: "media", accessKeyId: "one", secretAccessKey: "one" };
const site = { servers: [{ url: "unix:/run/php.sock" }], fastcgi: { root: "/srv" } };

test.each<[keeps: boolean, before: object, after: object]>([
  [true, { servers }, { servers: [{ url: "https://b.test" }], balance: "ip-hash", healthCheck: { path: "/" } }],
  [true, { s3 }, { s3: { ...s3, accessKeyId: "two", secretAccessKey: "two" } }],
  [true, { proxy: { hosts: ["a.test"] } }, { proxy: { hosts: ["a.test", "b.test"] } }],
  [false, { servers }, { servers, tls: { name: "b.test" } }],
  [false, { servers, tls: { verify: false } }, { servers }],
  [false, { s3 }, { s3: { ...s3, bucket: "other" } }],
  [false, { s3 }, { s3: { ...s3, prefix: "public" } }],
  [false, { s3 }, { s3: { bucket: "media" } }],
  [false, { folder: "/srv" }, { folder: { root: "/srv", fallback: "index.html" } }],
  [false, site, { ...site, fastcgi: { root: "/srv", params: { APP_ENV: "test" } } }],
])("it is %s that the cache is kept when the upstream %j becomes %j", (keeps, before, after) => {
  const on = (fields: object) => compile({ upstream: "app" }, [{ id: "app", ...fields }]).cache?.base.fingerprint;
  expect(on(before) === on(after)).toBe(keeps);
});

test("a rule that exempts requests from a later rule's shape changes that rule's fingerprint", () => {
  const shared = { when: { path: "^/" }, ignore: ["private"] };
  const ofLastRule = (rules: object[]) => compile({ cache: { rules } }).cache?.rules.at(-1)?.policy.fingerprint;
  expect(ofLastRule([{ when: { path: "^/account" }, ttl: 1 }, shared])).not.toBe(ofLastRule([shared]));
});

test("a verdict's fingerprint holds every setting of its lookup, the route and the upstream", () => {
  const changes = [{}, { ttl: 1 }, { timeout: 2 }, { scope: "route" }, { credentials: { cookies: ["sid"] } }];
  const routes = [
    ...changes.map((change) => compile({ auth: { ...auth, ...change }, segment: { ...auth, ...change } })),
    compile({ auth, segment: auth, id: "other" }),
    compile({ auth, segment: auth, upstream: "http://other.test" }),
  ];
  const fingerprints = routes.flatMap((route) => [route.auth?.fingerprint, route.segment?.fingerprint]);
  expect(new Set(fingerprints).size).toBe(routes.length * 2);
});

const when = fc.constantFrom({ path: "^/a" }, { cookie: "sid" }, { query: "v", not: true });
const policy = fc.record(
  {
    ttl: fc.nat(100),
    ignore: fc.subarray(["private", "vary"]),
    cookies: fc.constantFrom("guard", "strip"),
    key: fc.constantFrom({}, { headers: ["X-A"] }, { cookies: ["X-A"] }),
    bypass: fc.array(when, { maxLength: 1 }),
    tags: fc.subarray(["a", "b"]),
  },
  { requiredKeys: [] },
);
const rule = fc.tuple(when, policy).map(([when, fields]) => ({ when, ...fields }));
const cache = fc.tuple(policy, fc.array(rule, { maxLength: 4 })).map(([base, rules]) => ({ ...base, rules }));

function policiesOf(written: object): Policy[] {
  const { base, rules } = compile({ cache: written }).cache!;
  return [base, ...rules.map(({ policy }) => policy)];
}

const fingerprintsOf = (written: object) => policiesOf(written).map(({ fingerprint }) => fingerprint);

test("two policies that differ in shape never share a fingerprint", () => {
  const shapes = new Map<string, unknown>();
  const property = fc.property(cache, (written) => {
    for (const { fingerprint, key, cookies, bypass, store } of policiesOf(written)) {
      const shape = [key, cookies, bypass, store.ignore, store.tags];
      expect(shapes.get(fingerprint) ?? shape).toEqual(shape);
      shapes.set(fingerprint, shape);
    }
  });
  fc.assert(property, { numRuns: 500, seed: 1 });
});

test("new lifetimes, and a last rule that only sets one, keep every fingerprint", () => {
  const property = fc.property(cache, when, (written, when) => {
    const rules = [...written.rules.map((rule) => ({ ...rule, ttl: "1y" })), { when, ttl: "1d" }];
    const before = fingerprintsOf(written);
    expect(fingerprintsOf({ ...written, ttl: "1h", rules })).toEqual([...before, before[0]]);
  });
  fc.assert(property, { seed: 1 });
});
