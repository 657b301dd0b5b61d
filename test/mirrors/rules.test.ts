import { expect, test } from "vitest";
import { compileRules } from "../../control-plane/rules/compile.js";
import { presetSettings } from "../../control-plane/rules/mirror/presets.js";
import { checkFit } from "../../control-plane/rules/route.js";
import { checkRouteSurroundings } from "../../control-plane/rules/surroundings.js";
import { upstreamFor } from "../../control-plane/rules/upstreams/upstream.js";
import { bookFrom, compile, errorsOf, route } from "../rules/written.js";

/** The paths of the fields that are refused, by the schema or after it. */
function refused(fields: object): string[] {
  const paths = errorsOf(fields).map(({ path }) => path);
  if (paths.length > 0) return paths;
  const written = route(fields);
  const refuse = (path: readonly unknown[]) => void paths.push(path.join("."));
  checkFit(written, upstreamFor(written.upstream, new Map()), refuse);
  checkRouteSurroundings(
    written,
    { listeners: [{ host: "127.0.0.1", port: 7070 }], privateFolders: [], zones: [] },
    refuse,
  );
  return paths;
}

test.for(["apt", "npm", "pypi", "alpine", "rpm"])(
  "the preset %s is no more than settings that a route could have",
  (preset) => {
    const fields = { match: { prefix: "/m" }, rewrite: { stripPrefix: true } };
    const settings = presetSettings(route({ ...fields, preset }), { kind: "http" });
    expect(compile({ ...fields, ...settings })).toEqual(compile({ ...fields, preset }));
  },
);

test("a route overrides its preset field by field, and its own rules come first", () => {
  const cache = { ttl: "5m", key: { headers: ["X-Tenant"] }, rules: [{ when: { path: "-dev\\.tgz$" }, ttl: "1h" }] };
  const compiled = compile({ preset: "npm", cache, links: false });
  const policies = [compiled.cache!.base, ...compiled.cache!.rules.map(({ policy }) => policy)];
  expect(policies.map(({ store }) => store.ttl[200])).toEqual([300, 3600, 365 * 86400]);
  for (const { key } of policies) expect(key.headers).toEqual(["authorization", "x-tenant"]);
  expect(compiled.mirror).toBeUndefined();
});

test("private is not ignored for a token that the route supplies, which the key does not hold", () => {
  const perToken = (fields: object) => compile({ preset: "npm", ...fields }).cache?.base.perToken?.ignore.private;
  expect(perToken({})).toBe(true);
  expect(perToken({ headers: { request: { set: { Authorization: "Bearer shared" } } } })).toBeUndefined();
  expect(
    perToken({ auth: { url: "http://auth.test", forward: ["Authorization"], share: "everyone" } }),
  ).toBeUndefined();
});

test.for([
  [{ follow: ["https://storage.test"] }, "mirror.follow"],
  [{ links: {} }, "mirror.links"],
  [{ publication: { manifest: "/SHA256SUMS$" } }, "mirror.publication"],
  [{ cache: { vary: ["Accept"] } }, "policy.vary"],
  [{ cache: { perToken: true } }, "policy.perToken"],
  [{ cache: { ignore: ["stale"] } }, "ignore.stale"],
] as const)("%j is in the key, and is named to the nodes", ([fields, feature]) => {
  const features = (own: object) => compileRules(bookFrom({ routes: [route(own)] }), 1).manifest.features;
  expect(compile(fields).cache?.base.fingerprint).not.toBe(compile().cache?.base.fingerprint);
  expect([features(fields).includes(feature), features({}).includes(feature)]).toEqual([true, false]);
});

test.for([
  [{ preset: "cargo" }, "preset"],
  [{ follow: ["storage.test"] }, "follow"],
  [{ follow: ["https://*"] }, "follow"],
  [{ follow: ["https://storage.test/bucket"] }, "follow"],
  [{ follow: ["http://localhost:7070"] }, "follow"],
  [{ links: { hosts: ["http://127.0.0.1:7070"] } }, "links.hosts"],
  [{ links: { fields: ["a|b"] } }, "links.fields"],
  [{ publication: {} }, "publication.manifest"],
  [{ preset: "npm", rewrite: { pattern: "^/(.*)", to: "/npm/$1" } }, "rewrite.pattern"],
  [{ preset: "pypi", match: { regex: "^/simple" } }, "match"],
  [{ preset: "apt", topology: "sharded" }, "topology"],
  [{ preset: "apt", upstream: { respond: { status: 200 } } }, "preset"],
] as const)("%j is refused", ([fields, path]) => {
  expect(refused(fields)).toEqual([expect.stringContaining(path)]);
});
