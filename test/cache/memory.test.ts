import fc from "fast-check";
import { expect, test } from "vitest";
import { as, checkSession, guardedSite } from "../auth/sessions.js";
import { type Reply, serve, until, useLarder } from "../harness/index.js";
import { withAdminListener } from "../storage/node.js";
import { heat, html, memoryHits, page } from "./memory-tier.js";

const flags = ["--memory-size", "8m", "--trusted-proxies", "127.0.0.1"];
const larder = await withAdminListener((admin) => useLarder({ workers: 1, flags: [...admin, ...flags] }));

/** All but what ticks. */
function comparable({ status, headers, bytes }: Reply) {
  const cacheStatus = String(headers["cache-status"]).replace(/ttl=\d+/, "ttl");
  return {
    status,
    headers: { ...headers, age: "age" in headers, "cache-status": cacheStatus },
    body: bytes.toString("latin1"),
  };
}

test("whatever a request holds, memory answers it as nginx's cache would", async () => {
  const service = await serve((request) => ({
    headers: { "X-Cache-Segment": /plan=(\w+)/.exec(request.headers.cookie)?.[1] ?? "other" },
  }));
  const fields = {
    deny: ["192.0.2.9"],
    cache: {
      key: { headers: ["X-Tenant"], cookies: ["currency"] },
      bypass: [{ cookie: "admin_*" }, { header: "X-Debug" }],
      rules: [{ when: { header: "X-Beta", equals: "1" }, ttl: 60, tags: ["beta"] }],
    },
    segment: { url: service.url, credentials: { cookies: ["plan"] }, ttl: "10m", scope: "route" },
    headers: { response: { set: { "X-Greeting": "$http_x_name $cookie_theme" } } },
    browser: [{ ttl: 5 }],
  };
  const site = await larder.site(fields, ({ number }) => ({
    headers: {
      ...html,
      Vary: "Accept-Language",
      ETag: `"${number}"`,
      Link: ["</a>; rel=preload", "</b>; rel=preload"],
    },
    body: `${number} ${"text ".repeat(300)}`,
  }));

  const cookies = [
    "_ga=1",
    "_ga=2",
    "currency=eur",
    "currency=usd",
    "CURRENCY=eur",
    "%63urrency=gbp",
    'q="a',
    "x=1 currency=chf",
  ];
  cookies.push("admin_1=1", "admin.1=1", "%61dmin_2=1", "plan=gold", "plan=free", "theme=dark");
  const lines: [string, string | string[]][] = [
    ...["a", "b", "", ["a", "b"]].map((value): [string, string | string[]] => ["X-Tenant", value]),
    ...Object.entries({
      "X-Debug": "1",
      "X-Beta": "1",
      "X-Name": "ann",
      Authorization: "Bearer x",
      Connection: "x-tenant",
    }),
    ...Object.entries({
      "Accept-Encoding": "gzip",
      "Accept-Language": "de",
      "X-Forwarded-Proto": "https",
      Range: "bytes=0-3",
    }),
    ...Object.entries({ "X-Forwarded-For": "192.0.2.9", "X-HTTP-Method-Override": "DELETE", "If-Match": '"0"' }),
  ];
  const requests = fc.tuple(fc.subarray(lines, { maxLength: 1 }), fc.shuffledSubarray(cookies, { maxLength: 2 }));
  for (const [chosen, jar] of fc.sample(requests, { seed: 1, numRuns: 250 })) {
    const headers = { ...Object.fromEntries(chosen), Cookie: jar.join("; ") || undefined };
    const first = await site.get("/", headers);
    // A condition that holds changes nothing, but keeps a request from being answered in the rewrite phase.
    const usual = await site.get("/", { ...headers, "If-None-Match": '"other"' });
    // The first may have filled the cache. It must not have got another request's copy.
    if (first.cache === "HIT") expect(comparable(first), JSON.stringify(headers)).toEqual(comparable(usual));
    else expect([first.cache, usual.cache], JSON.stringify(headers)).not.toEqual(["BYPASS", "HIT"]);
    for (let time = 0; time < 4 && usual.cache === "HIT"; time++) {
      expect(comparable(await site.get("/", headers)), JSON.stringify(headers)).toEqual(comparable(usual));
    }
  }
  expect(await memoryHits(larder)).toBeGreaterThan(200);
});

test.each([
  [
    "a plain page",
    { "Content-Type": "text/html", Vary: "Accept-Language", Server: "Apache", Age: "30", Link: ["</a>", "</b>"] },
  ],
  ["a page with no type", { "X-Accel-Expires": "600", "Accept-Ranges": "none", "X-Cache-Status": "MISS" }],
  ["a page from another cache", { "Content-Type": "text/css", "Cache-Status": "Inner; hit", Vary: ["A", "B"] }],
  ["a page with an empty header", { "Content-Type": "text/css", "X-Empty": "" }],
  [
    "a page with a field for one client",
    { "Content-Type": "text/css", "Cache-Control": 'max-age=600, no-cache="X-Own"', "X-Own": "1" },
  ],
])("%s has the same headers from nginx, from its file and from memory", async (_, headers) => {
  const site = await larder.site({}, () => ({
    headers: { "Cache-Control": "max-age=600", ETag: '"1"', ...headers },
    body: "text ".repeat(300),
  }));
  await site.get("/");
  for (const accepted of [{}, { "Accept-Encoding": "gzip" }]) {
    const usual = comparable(await site.get("/", { ...accepted, "If-None-Match": '"other"' }));
    for (let time = 0; time < 5; time++) expect(comparable(await site.get("/", accepted))).toEqual(usual);
  }
});

test("a copy ends with every kind of purge, a write, a change of rules and its own lifetime", async () => {
  const site = await larder.site({}, page);
  const url = site.url("/a");
  const { key } = (await larder.api("POST", "/v1/explain", { url })).body;
  const purges = [
    { urls: [url] },
    { prefixes: [url] },
    { tags: ["news"] },
    { hosts: [site.host] },
    { routes: [site.id] },
    { keys: [key] },
    { all: true },
  ];
  const endings = [
    ...purges.map((purge) => () => larder.purge(purge)),
    () => site.request("/a", { method: "DELETE" }),
    () => site.update({ cache: { tags: ["more"] } }),
  ];
  for (const end of endings) {
    const { text } = await heat(larder, site, "/a");
    await larder.purge({ tags: ["sport"] });
    expect(await heat(larder, site, "/a")).toMatchObject({ text });
    await end();
    expect(await site.get("/a")).toMatchObject({ cache: "MISS", text: `copy ${site.origin.count}` });
  }
  await heat(larder, site, "/a");
  await larder.purge({ tags: ["news"], soft: true });
  expect(await site.get("/a")).toMatchObject({ reason: "soft-purged" });

  const brief = await larder.site({}, () => ({ headers: { ...html, "Cache-Control": "max-age=3" }, body: "brief" }));
  await heat(larder, brief, "/");
  const seen = new Set<string>();
  await until(async () => {
    const { cache, headers } = await brief.get("/");
    if (cache === "HIT") seen.add(`${headers.age} ${/ttl=(\d+)/.exec(String(headers["cache-status"]))?.[1]}`);
    return cache === "EXPIRED";
  });
  expect([...seen]).toContain("2 0");
  expect([...seen].filter((pair) => !/^(0 [23]|1 [12]|2 [01])$/.test(pair))).toEqual([]);
});

test("a copy behind auth is for its own session, and only while the verdict stands", async () => {
  const gone = new Set<string>();
  const { site, auth } = await guardedSite(larder, {
    auth: { credentials: { cookies: ["sid"] }, ttl: "10m", scope: "route", share: "everyone" },
    service: (request) => (gone.has(request.headers.cookie) ? { status: 401 } : checkSession(request)),
    origin: page,
  });
  await heat(larder, site, "/", as("ann"));
  for (const headers of [{}, as("mallory"), { Cookie: "sid=ann; sid=mallory" }, { Cookie: "xsid=ann" }]) {
    expect((await site.get("/", headers)).cache, JSON.stringify(headers)).toBe("BYPASS");
  }
  gone.add("sid=ann");
  await larder.purge({ tags: ["user-ann"] });
  expect((await site.get("/", as("ann"))).status).toBe(401);

  await site.update({ auth: { ...auth, ttl: "2s" } });
  await heat(larder, site, "/", as("bob"));
  gone.add("sid=bob");
  await until(async () => (await site.get("/", as("bob"))).status === 401);
});

test("visitors who differ only in cookies that no rule names share a copy, and a broken request gets none", async () => {
  const site = await larder.site({ cache: { bypass: [{ cookie: "wordpress_logged_in_*" }] } }, page);
  await heat(larder, site, "/", { Cookie: "_ga=0" });
  const before = await memoryHits(larder);
  for (let visitor = 1; visitor <= 20; visitor++)
    await site.get("/", { Cookie: `_ga=${visitor}`, "User-Agent": `${visitor}` });
  expect(await memoryHits(larder)).toBeGreaterThan(before + 15);

  const head = `GET / HTTP/1.1\r\nHost: ${site.host}\r\nConnection: close\r\n`;
  for (let time = 0; time < 5; time++) await larder.raw(`${head}\r\n`);
  expect(await larder.raw(`${head}Bad Name: 1\r\n\r\n`)).toMatch(/^HTTP\/1.1 400/);
});
