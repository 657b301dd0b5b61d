// The route's say: the fields of `cache`, and `browser`.
import { expect, test } from "vitest";
import { type HeaderLines, overHttp2, type Reply, type Site, until, useLarder } from "../harness/index.js";
import { fresh } from "./answers.js";

const larder = useLarder();

async function second(site: Site, path: string, headers?: HeaderLines): Promise<Reply> {
  await site.get(path, headers);
  return site.get(path, headers);
}

/** The lifetime that a hit was stored with, to ten seconds; undefined for anything but a hit. */
function lifetimeOf({ cache, headers }: Reply): number | undefined {
  const ttl = Number(/ttl=(\d+)/.exec(String(headers["cache-status"]))?.[1]);
  return cache === "HIT" ? Math.round((ttl + Number(headers.age)) / 10) * 10 : undefined;
}

test("ttl goes by status: one duration is for 200, 301 and 302, and any leaves out refusals and errors", async () => {
  const site = await larder.site({ cache: { ttl: "10m" } }, ({ url }) => ({ status: Number(url.slice(1)) }));
  const lifetimes = async (...statuses: number[]) => {
    await larder.purge({ routes: [site.id] });
    return Promise.all(statuses.map(async (status) => lifetimeOf(await second(site, `/${status}`))));
  };
  expect(await lifetimes(200, 301, 302, 204, 404)).toEqual([600, 600, 600, undefined, undefined]);

  await site.update({ cache: { ttl: { 200: "10m", 404: "1m", 410: 0, any: "20s" } } });
  expect(await lifetimes(200, 404, 204, 308, 410)).toEqual([600, 60, 20, 20, undefined]);
  expect(await lifetimes(401, 403, 429, 500, 503)).toEqual(Array(5).fill(undefined));

  await site.update({ cache: { ttl: { 403: "1m", 502: "30s" } } });
  expect(await lifetimes(403, 502, 200)).toEqual([60, 30, undefined]);
});

test("an entry expires when its ttl ends", async () => {
  const site = await larder.site({ cache: { ttl: "100ms" } }, ({ number }) => `version ${number}`);
  await site.get("/");
  await until(async () => (await site.get("/")).cache === "EXPIRED");
  expect(site.origin.count).toBe(2);
});

test("X-Accel-Expires comes first, then Surrogate-Control, CDN-Cache-Control, Cache-Control and Expires", async () => {
  const fields = Object.entries({
    "x-accel-expires": "100",
    "surrogate-control": "max-age=200",
    "cdn-cache-control": "max-age=300",
    "cache-control": "max-age=400",
    expires: new Date(Date.now() + 500_000).toUTCString(),
    date: new Date().toUTCString(),
  });
  const site = await larder.site({}, ({ url }) => ({ headers: Object.fromEntries(fields.slice(Number(url[1]))) }));
  for (const place of [0, 1, 2, 3, 4]) expect(lifetimeOf(await second(site, `/${place}`))).toBe(100 * (place + 1));
});

test("the heuristic is a tenth of the time since Last-Modified, an hour at most, and can be turned off", async () => {
  const site = await larder.site({}, ({ url }) => ({
    headers: { "last-modified": new Date(Date.now() - Number(url.slice(1)) * 1000).toUTCString() },
  }));
  expect(lifetimeOf(await second(site, "/2000"))).toBe(200);
  expect(lifetimeOf(await second(site, "/9000000"))).toBe(3600);
  await site.update({ cache: { heuristic: false } });
  expect(await second(site, "/3000")).toMatchObject({ cache: "MISS", reason: "no-freshness" });
});

const obstacles = {
  freshness: { "cache-control": "max-age=0, s-maxage=0", expires: "0", "x-accel-expires": "0" },
  "no-cache": { "cache-control": "no-cache" },
  "no-store": { "cache-control": "no-store" },
  private: { "cache-control": "private" },
  "set-cookie": { "set-cookie": "a=1" },
  vary: { vary: "*" },
};

test.for(Object.keys(obstacles))("ignore: [%s] overrides that, and nothing else", async (ignored) => {
  const site = await larder.site({ cache: { ttl: "1m", ignore: [ignored] } }, ({ url }) => ({
    headers: obstacles[url.slice(1) as keyof typeof obstacles],
  }));
  for (const name of Object.keys(obstacles)) {
    expect(lifetimeOf(await second(site, `/${name}`)), name).toBe(name === ignored ? 60 : undefined);
  }
});

test("the first rule that matches overrides the fields that it names, and inherits the rest", async () => {
  const rules = [
    { when: { path: "\\.deb$" }, ttl: "1d", ignore: ["freshness"] },
    { when: [{ query: "archive" }, { path: "^/pool/" }], ttl: "1h" },
  ];
  const site = await larder.site({ cache: { ttl: "1m", bypass: [{ header: "X-Live" }], rules } }, ({ url }) =>
    url.includes("stated") ? fresh("") : "",
  );
  const expected = { "/pool/stated.deb": 86_400, "/pool/a": 3600, "/a?archive": 3600, "/pool/stated": 600, "/a": 60 };
  for (const [path, seconds] of Object.entries(expected))
    expect(lifetimeOf(await second(site, path)), path).toBe(seconds);
  expect((await site.get("/pool/stated.deb", { "x-live": "1" })).cache).toBe("BYPASS");
});

test.for<[object, [string, HeaderLines?], [string, HeaderLines?]]>([
  [{ path: "^/(cart|checkout)/" }, ["/%63art//a"], ["/a/cart/"]],
  [{ cookie: "logged_in_*" }, ["/", { cookie: ["a=1", "logged_in_7="] }], ["/", { cookie: "a=logged_in_7" }]],
  [{ cookie: "plan", equals: "pro" }, ["/", { cookie: "plan=pro" }], ["/", { cookie: "plan=prof" }]],
  [{ header: "X-Debug-*" }, ["/", { "x-debug-sql": "1" }], ["/", { "x-debug": "1" }]],
  [{ header: "Accept", matches: "json$" }, ["/", { accept: "text/json" }], ["/", { accept: "text/html" }]],
  [{ header: "X-Cached", not: true }, ["/"], ["/", { "x-cached": "" }]],
  [{ query: "preview" }, ["/?a&%70review"], ["/?a=preview"]],
  [{ query: "q", equals: "a b", not: true }, ["/?q=c"], ["/?q=a+b"]],
])("the condition %j holds for one request and not for its neighbour", async ([condition, holds, fails]) => {
  const site = await larder.site({ cache: { bypass: [condition] } }, () => fresh("page"));
  expect(await site.get(...holds)).toMatchObject({ cache: "BYPASS", reason: "bypass-rule" });
  expect((await site.get(...fails)).cache).toBe("MISS");
});

test("bypass neither reads nor stores, and refresh fetches and replaces", async () => {
  const cache = { bypass: [{ header: "X-Bypass" }], refresh: [{ header: "X-Refresh" }] };
  const site = await larder.site({ cache }, ({ number }) => fresh(`version ${number}`, { etag: '"same"' }));
  await site.get("/");
  expect(await site.get("/", { "x-bypass": "1" })).toMatchObject({ cache: "BYPASS", text: "version 2" });
  expect(await site.get("/")).toMatchObject({ cache: "HIT", text: "version 1" });
  expect(await site.get("/", { "x-refresh": "1" })).toMatchObject({ reason: "refresh-rule", text: "version 3" });
  expect(await site.get("/")).toMatchObject({ cache: "HIT", text: "version 3" });
  expect(site.origin.requests[2]?.headers["if-none-match"]).toBeUndefined();
});

test("a visitor's no-cache reaches the origin only when the route says so", async () => {
  const site = await larder.site({}, ({ headers }) => fresh(`${headers["cache-control"] ?? headers.pragma}`));
  const wishes = [{ "cache-control": "no-cache" }, { "cache-control": "max-age=0" }, { pragma: "no-cache" }];
  for (const wish of wishes) expect((await site.get("/", wish)).text).toBe("undefined");
  expect(site.origin.count).toBe(1);

  await site.update({ cache: { refresh: [{ header: "Cache-Control", matches: "no-cache" }] } });
  expect(await site.get("/", wishes[0])).toMatchObject({ reason: "refresh-rule", text: "no-cache" });
});

test("minUses stores an entry on its nth request", async () => {
  const site = await larder.site({ cache: { minUses: 3 } }, () => fresh("page"));
  const reasons = [];
  for (const path of ["/", "/other", "/", "/", "/"]) reasons.push((await site.get(path)).reason);
  expect(reasons).toEqual(["min-uses", "min-uses", "min-uses", "not-cached", "fresh"]);
});

test("only the methods named are cached", async () => {
  const site = await larder.site({ cache: { methods: ["GET"] } }, () => fresh("page"));
  await site.get("/");
  for (const method of ["HEAD", "OPTIONS", "POST"]) {
    expect(await site.request("/", { method }), method).toMatchObject({ cache: "BYPASS", reason: "method" });
    expect(site.origin.requests.at(-1)?.method).toBe(method);
  }
});

test("cookies: strip removes the unnamed cookies, but not from a request that bypasses", async () => {
  const cache = { ttl: "1m", cookies: "strip", key: { cookies: ["lang"] }, bypass: [{ cookie: "sid" }] };
  const site = await larder.site({ cache }, ({ headers }) => headers.cookie ?? "none");
  expect(await second(site, "/", { cookie: ["_ga=1; lang=de", "b=2"] })).toMatchObject({
    cache: "HIT",
    text: "lang=de",
  });
  expect(await second(site, "/", { cookie: "_ga=1" })).toMatchObject({ cache: "HIT", text: "none" });
  expect((await site.get("/", { cookie: "_ga=1; sid=a" })).text).toBe("_ga=1; sid=a");
});

test.for<[unknown, string, string, string, string]>([
  [true, "?b=1&a=2", "?b=1&a=2", "?b=1&a=2", "?a=2&b=1"],
  [false, "?a=1", "", "?b=2", "other"],
  [{ sort: true }, "?b=1&a=2&a=3", "?b=1&a=2&a=3", "?a=2&b=1&a=3", "?a=3&a=2&b=1"],
  [{ sort: true }, "?b&a[]=2&a=1", "?b&a[]=2&a=1", "?a[]=2&a=1&b", "?b&a=1&a[]=2"],
  [{ ignore: ["utm_*"] }, "?utm_a=1&q=%7e+&utm_b", "?q=%7e+", "?q=%7E+&utm_c=2", "?q=~+"],
  [{ only: ["id"] }, "?x=1&id=7", "?id=7", "?id=7&y", "?id=8"],
])(
  "with key.query %j, %s reaches the origin as '%s', and is %s but not %s",
  async ([query, asked, sent, same, other]) => {
    const site = await larder.site({ cache: { key: { query } } }, ({ url }) => fresh(url));
    expect((await site.get(`/${asked}`)).text).toBe(`/${sent}`);
    expect((await site.get(`/${same}`)).cache).toBe("HIT");
    expect((await site.get(`/${other}`)).cache).toBe("MISS");
  },
);

test("the key's headers and cookies, and the host's port, each split an entry", async () => {
  const cache = { ttl: "1m", key: { headers: ["X-Tenant"], cookies: ["currency"] } };
  const site = await larder.site({ cache }, ({ number }) => `entry ${number}`);
  const clients = [{}, { "x-tenant": "a" }, { "x-tenant": "A" }, { cookie: "currency=a" }, { host: `${site.host}:81` }];
  for (const cache of ["MISS", "HIT"]) {
    for (const [place, headers] of clients.entries()) {
      expect(await site.get("/", headers)).toMatchObject({ cache, text: `entry ${place + 1}` });
    }
  }
  expect((await site.get("/", { host: `${site.host}:${overHttp2 ? 443 : 80}`, cookie: "b=1;currency=a" })).text).toBe(
    "entry 4",
  );
});

test("browsers get a lifetime of their own, by path or content type, and the cache keeps its own", async () => {
  const browser = [
    { path: "^/assets/", ttl: "1y", immutable: true },
    { contentType: "text/html", noStore: true },
    { contentType: "image/*", ttl: 0 },
  ];
  const site = await larder.site({ browser }, ({ url }) =>
    fresh("", { "content-type": url.split("?")[1], expires: "0", etag: '"a"' }),
  );
  const expected = {
    "/assets/a?text/html": "max-age=31536000, immutable",
    "/?Text/HTML;charset=utf-8": "no-store",
    "/?image/png": "no-cache",
  };
  for (const [path, control] of Object.entries(expected)) {
    const replies = [await site.get(path), await site.get(path), await site.get(path, { "if-none-match": '"a"' })];
    expect(replies.map(({ status }) => status)).toEqual([200, 200, 304]);
    for (const { headers } of replies)
      expect([headers["cache-control"], headers.expires]).toEqual([control, undefined]);
    expect(replies.map(lifetimeOf)).toEqual([undefined, 600, 600]);
  }
  expect((await site.get("/?text/plain")).headers["cache-control"]).toBe("max-age=600");
});

test("a browser lifetime is not given to errors, and keeps private what the origin did not share", async () => {
  const answers = {
    "/missing": { status: 404 },
    "/private": { headers: { "cache-control": "private" } },
    "/cookie": { headers: { "set-cookie": "a=1" } },
  };
  const site = await larder.site({ browser: [{ ttl: "1h" }] }, ({ url }) => answers[url as keyof typeof answers]);
  const controls = await Promise.all(Object.keys(answers).map((path) => site.get(path)));
  expect(controls.map(({ headers }) => headers["cache-control"])).toEqual([
    undefined,
    "private, max-age=3600",
    "private, max-age=3600",
  ]);
});
