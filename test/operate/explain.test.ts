import { expect, test } from "vitest";
import { reasonKinds, reasonTable } from "../../control-plane/api/reasons-table.js";
import { serve, type Site, until, useLarder } from "../harness/index.js";

const larder = useLarder();

async function explain(site: Site, path: string, question: object = {}) {
  const { status, body } = await larder.api("POST", "/v1/explain", { url: site.url(path), ...question });
  expect(status, JSON.stringify(body)).toBe(200);
  return body;
}

test("it names the route that won, and why each other one lost", async () => {
  const site = await larder.site(
    { match: { prefix: "/a/b" }, cache: { rules: [{ when: { path: "x$" }, ttl: 5 }] } },
    () => "",
  );
  const rivals = {
    short: { match: { hosts: [site.host], prefix: "/a" } },
    low: { match: { hosts: [site.host], path: "/a/b/x" }, priority: -1 },
    wild: { match: { hosts: ["*.test"], regex: "^/a/b/x$" }, priority: 9 },
    unmatched: { match: { hosts: [site.host], regex: "^/other" } },
  };
  for (const [id, route] of Object.entries(rivals)) {
    await larder.api("PUT", `/v1/routes/${id}`, { ...route, upstream: site.origin.url });
  }
  const { route, match, rule } = await explain(site, "/a/b/x");
  expect({ route, rule, why: match.why }).toEqual({ route: site.id, rule: 0, why: `host ${site.host}, prefix /a/b` });
  expect(match.outranked).toEqual([
    { route: "low", why: "its priority, -1, is below 0" },
    { route: "short", why: "its prefix, /a, is shorter" },
    { route: "wild", why: `*.test is less specific than ${site.host}` },
  ]);
  expect(await explain(site, "/none")).toMatchObject({ route: null, match: null, reasons: ["no-route"] });
});

test("it shows the key's parts, and the auth and segment steps", async () => {
  const service = await serve(({ headers }) =>
    headers.cookie === "sid=good" ? { headers: { "x-cache-segment": "gold" } } : { status: 401 },
  );
  const lookup = { url: `${service.url}/check`, credentials: { cookies: ["sid"] }, ttl: "1m", scope: "route" };
  const key = { query: { sort: true, ignore: ["utm_*"] }, headers: ["X-Tenant"], cookies: ["currency"] };
  const site = await larder.site({ cache: { ttl: 60, key }, auth: lookup, segment: lookup }, () => "page");
  const headers = { Cookie: "sid=good", "X-Tenant": "acme" };
  await site.get("/p?b=2&a=1", headers);

  const { decision, keyParts, steps } = await explain(site, "/p?utm_source=x&a=1&b=2", { headers });
  expect(decision).toBe("hit");
  expect(keyParts.slice(2).map(Object.values)).toEqual([
    ["path", "/p"],
    ["query", "?a=1&b=2"],
    ["header x-tenant", "acme"],
    ["cookie currency", null],
    ["auth", "this user alone"],
    ["segment", "gold"],
  ]);
  expect(steps).toEqual([
    { step: "auth", outcome: "allowed", remembered: true },
    { step: "segment", outcome: "segment gold", remembered: true },
  ]);
  expect(await explain(site, "/p", { headers: { Cookie: "sid=bad" } })).toMatchObject({
    decision: "refuse",
    steps: [{ step: "auth", outcome: "refused with 401" }],
    stored: null,
  });
});

test("it shows what is stored, and the purge that retired it", async () => {
  const headers = { "surrogate-key": "news story-7", vary: "Accept-Language" };
  const site = await larder.site({ cache: { ttl: "10m", tags: ["site"] } }, () => ({ headers, body: "story" }));
  const purges = [
    [{ tags: ["story-7"] }, { kind: "tag", name: "story-7", soft: false }],
    [{ prefixes: [site.url("/ne")] }, { kind: "prefix", name: `${site.host}/ne`, soft: false }],
    [
      { urls: [site.url("/news")], soft: true },
      { kind: "url", name: `${site.host}/news`, soft: true },
    ],
    [{ all: true }, { kind: "all", name: null, soft: false }],
  ] as const;
  for (const [purge, named] of purges) {
    await until(async () => (await site.get("/news")).cache === "HIT");
    const { stored } = await explain(site, "/news");
    expect(stored).toMatchObject({
      bytes: 5,
      tags: ["site", "news", "story-7"],
      vary: ["accept-language"],
      purge: null,
    });
    expect(Date.parse(stored.expiresAt)).toBeGreaterThan(Date.now() + 500_000);
    await larder.purge(purge);
    const reasons = [named.soft ? "soft-purged" : "purged"];
    expect(await explain(site, "/news")).toMatchObject({ reasons, stored: { purge: named } });
  }
});

test.each([
  ["no-freshness", {}, {}],
  ["private", { "cache-control": "private, max-age=60" }, {}],
  ["set-cookie", { "cache-control": "max-age=60", "set-cookie": "sid=secret" }, {}],
  ["no-store", { "cache-control": "max-age=60", "x-accel-expires": "0" }, {}],
  ["authorization", { "cache-control": "max-age=60" }, { Authorization: "Bearer x" }],
])("a probe foretells %s, as the next request finds, and explain remembers it", async (reason, sent, headers) => {
  const site = await larder.site({}, () => ({ headers: sent }));
  const explained = await explain(site, "/", { headers, probe: true });
  expect(explained).toMatchObject({ reasons: ["not-cached", reason], probe: { status: 200, storable: false, reason } });
  expect(explained.advice[1]).toMatchObject({ reason, fix: expect.stringContaining("`cache.") });
  expect(JSON.stringify(explained)).not.toContain("secret");
  expect((await explain(site, "/", { headers })).reasons).toEqual(["not-cached"]);
  expect((await site.get("/", headers)).reason).toBe(reason);
  expect((await explain(site, "/", { headers })).reasons).toEqual(["not-cached", reason]);
});

test("a probe stores nothing, replaces nothing, and counts as no use", async () => {
  const site = await larder.site({ cache: { ttl: 60, minUses: 2 } }, ({ number }) => `version ${number}`);
  expect(await explain(site, "/", { probe: true })).toMatchObject({ reasons: ["min-uses"], probe: { storable: true } });
  expect((await site.get("/")).reason).toBe("min-uses");
  expect((await explain(site, "/")).reasons).toEqual(["not-cached"]);
  expect(await site.get("/")).toMatchObject({ cache: "MISS", text: "version 3" });
  expect((await explain(site, "/", { probe: true })).probe.ttl).toBeGreaterThan(50);
  expect(await site.get("/")).toMatchObject({ cache: "HIT", text: "version 3" });
  expect(site.origin.count).toBe(4);
});

test("a probe sends no write to the origin, and tells of an origin that is down", async () => {
  const site = await larder.site({}, () => "");
  expect(await explain(site, "/", { method: "DELETE", probe: true })).toMatchObject({
    reasons: ["method"],
    probe: null,
  });
  expect(site.origin.count).toBe(0);
  larder.expectLog(/connect\(\) failed/);
  await site.origin.close();
  expect((await explain(site, "/", { probe: true })).probe).toMatchObject({
    status: null,
    reason: "origin-unreachable",
  });
});

test("a probe goes on to a pool's next server, as a fill does", async () => {
  const site = await larder.site({ cache: { ttl: 60 } }, () => "page");
  const busy = await serve(() => ({ status: 503 }));
  const servers = [{ url: busy.url }, { url: site.origin.url, backup: true }];
  await larder.api("PUT", "/v1/upstreams/probed", { servers, maxFails: 0, retry: { on: [503] } });
  await site.update({ upstream: "probed" });
  expect((await explain(site, "/", { probe: true })).probe).toMatchObject({ status: 200, storable: true });
  expect([busy.count, site.origin.count]).toEqual([1, 1]);
});

test("a request for events gets the reason that the front gives it", async () => {
  const site = await larder.site({ cache: { ttl: 60 } }, () => "page");
  const headers = { Accept: "text/event-stream" };
  expect((await explain(site, "/", { headers })).reasons).toEqual(["stream"]);
  expect((await site.get("/", headers)).reason).toBe("stream");
});

test("allow and deny apply to the address that is given", async () => {
  const site = await larder.site({ allow: ["10.0.0.0/8"] }, () => "");
  expect((await explain(site, "/", { address: "192.0.2.1" })).reasons).toEqual(["address-denied"]);
  expect((await explain(site, "/", { address: "10.1.1.1" })).reasons).toEqual(["not-cached"]);
});

const headings = {
  served: "A stored copy was served",
  miss: "The cache had nothing to serve",
  "not-stored": "The response was not stored\n\nIn a response, these take the place of the reason for the miss.",
  bypass: "The request bypassed the cache",
  failure: "The origin failed",
  refusal: "Larder answered by itself",
};

test("the manual and the API give the same words for each reason (`vitest -u` rewrites the manual)", async () => {
  const { items } = (await larder.api("GET", "/v1/reasons")).body as { items: typeof reasonTable };
  const sections = reasonKinds.map((kind) => {
    const rows = items
      .filter((item) => item.kind === kind)
      .map(({ reason, meaning, fix }) => {
        const status = reasonTable.find((row) => row.reason === reason)?.status;
        return [`\`${reason}\``, status ?? [], meaning, fix ?? ""].flat();
      });
    const heads = ["Reason", rows[0]?.length === 4 ? "Status" : [], "Meaning", "To change it"].flat();
    const lines = [heads, heads.map(() => "---"), ...rows].map((cells) => `| ${cells.join(" | ")} |`);
    return `## ${headings[kind]}\n\n${lines.join("\n")}\n`;
  });
  const opening = `# Reasons

Every decision has a name. A response gives it as the \`detail\` of \`Cache-Status\`, and [\`larder explain\`](explain.md)
with its fix. \`GET /v1/reasons\` serves these tables.

\`\`\`
Cache-Status: Larder; fwd=uri-miss; fwd-status=200; detail=set-cookie
\`\`\`
`;
  await expect([opening, ...sections].join("\n")).toMatchFileSnapshot("../../docs/reasons.md");
});
