import { expect, test } from "vitest";
import { serve, useLarder } from "../harness/index.js";

const larder = useLarder();

test("a miss is stored, a hit says so, and a purge ends it", async () => {
  const site = await larder.site({ cache: { ttl: "10m" } }, ({ number }) => `version ${number}`);

  const miss = await site.get("/page");
  expect(miss).toMatchObject({ status: 200, cache: "MISS", text: "version 1" });
  expect(miss.headers["cache-status"]).toBe("Larder; fwd=uri-miss; fwd-status=200; stored; detail=not-cached");

  const hit = await site.get("/page");
  expect(hit).toMatchObject({ status: 200, cache: "HIT", text: "version 1" });
  expect(hit.headers["cache-status"]).toMatch(/^Larder; hit; (collapsed; )?ttl=\d+; detail=fresh$/);
  expect(hit.headers.age).toMatch(/^\d+$/);

  await larder.purge({ urls: [site.url("/page")] });
  expect(await site.get("/page")).toMatchObject({ cache: "MISS", reason: "purged", text: "version 2" });
  expect(site.origin.count).toBe(2);
});

test("cache: false passes everything through, whatever the origin says", async () => {
  const site = await larder.site({ cache: false }, () => ({ headers: { "cache-control": "max-age=600" } }));
  await site.get("/");
  expect(await site.get("/")).toMatchObject({ status: 200, cache: "BYPASS", reason: "cache-off" });
  expect(site.origin.count).toBe(2);
});

test("s-maxage comes before max-age, both before the route's ttl, and the origin's Age counts", async () => {
  const site = await larder.site({ cache: { ttl: 10 } }, ({ url }) => ({
    headers: { "cache-control": url === "/shared" ? "max-age=5, s-maxage=1000" : "max-age=500", age: "100" },
  }));
  for (const [path, lifetime] of [
    ["/shared", 1000],
    ["/plain", 500],
  ] as const) {
    await site.get(path);
    const { headers } = await site.get(path);
    const ttl = Number(/ttl=(\d+)/.exec(String(headers["cache-status"]))?.[1]);
    expect(Number(headers.age)).toBeGreaterThanOrEqual(100);
    expect([lifetime - 1, lifetime]).toContain(ttl + Number(headers.age));
  }
});

test("a HEAD fills the cache for GET, and is served from it", async () => {
  const site = await larder.site({ cache: { ttl: "1m" } }, () => "twelve bytes");
  expect(await site.request("/", { method: "HEAD" })).toMatchObject({ cache: "MISS", text: "" });
  expect(await site.get("/")).toMatchObject({ cache: "HIT", text: "twelve bytes" });
  const head = await site.request("/", { method: "HEAD" });
  expect(head).toMatchObject({ cache: "HIT", text: "", headers: { "content-length": "12" } });
});

test("a chunked response is served from the cache with a length, and in ranges", async () => {
  const site = await larder.site({ cache: { ttl: "1m" } }, (_, response) => {
    response.write("01234");
    response.end("56789");
  });
  await site.get("/");
  expect(await site.get("/")).toMatchObject({ text: "0123456789", headers: { "content-length": "10" } });
  expect(await site.get("/", { range: "bytes=3-6" })).toMatchObject({ status: 206, cache: "HIT", text: "3456" });
  expect(await site.get("/", { range: "bytes=50-" })).toMatchObject({ status: 416, cache: "HIT" });
});

test("a fill asks for the whole object, whatever range or condition the first client sent", async () => {
  const site = await larder.site({ cache: { ttl: "1m" } }, () => ({ headers: { etag: '"a"' }, body: "0123456789" }));
  expect(await site.get("/range", { range: "bytes=0-1" })).toMatchObject({ status: 206, text: "01" });
  expect(await site.get("/if", { "if-none-match": '"a"' })).toMatchObject({ status: 304, cache: "MISS" });
  for (const path of ["/range", "/if"])
    expect(await site.get(path)).toMatchObject({ cache: "HIT", text: "0123456789" });
  for (const { headers } of site.origin.requests) expect(headers.range ?? headers["if-none-match"]).toBeUndefined();
});

test("an upstream can be a name, and localhost is one", async () => {
  const origin = await serve(({ headers }) => `for ${headers.host}`);
  const site = await larder.site({ upstream: `http://localhost:${origin.port}` }, () => "unused");
  expect((await site.get("/")).text).toBe(`for ${site.host}`);
  await site.update({ cache: false });
  expect((await site.get("/")).text).toBe(`for ${site.host}`);
});

test("an outer cache's Cache-Status is kept before ours", async () => {
  const site = await larder.site({ cache: false }, () => ({ headers: { "cache-status": "Inner; hit" } }));
  expect((await site.get("/")).headers["cache-status"]).toBe("Inner; hit, Larder; fwd=bypass; detail=cache-off");
});

test("explain gives the route and the key that purges the entry", async () => {
  const site = await larder.site({ cache: { ttl: "1m" } }, () => "page");
  const explain = async (path: string) => (await larder.api("POST", "/v1/explain", { url: site.url(path) })).body;
  expect(await explain("/a")).toMatchObject({
    route: site.id,
    decision: "miss",
    reasons: ["not-cached"],
    stored: null,
  });
  await site.get("/a");
  await site.get("/b");

  const stored = await explain("/a");
  expect(stored).toMatchObject({ decision: "hit", stored: { status: 200, bytes: 4 } });
  await larder.purge({ keys: [stored.key] });
  expect(await explain("/a")).toMatchObject({ key: stored.key, decision: "miss", reasons: ["purged"] });
  expect([(await site.get("/a")).cache, (await site.get("/b")).cache]).toEqual(["MISS", "HIT"]);
});
