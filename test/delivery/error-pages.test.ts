import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { staleBy } from "../cache/answers.js";
import { useLarder } from "../harness/index.js";

const larder = useLarder();
const long = "<p>Nothing here.</p>".repeat(100);
const errorPages = { 404: long, "4xx": "<p>No</p>", "5xx": { body: '{"down":true}', contentType: "application/json" } };
const cache = { ttl: { any: "1h" } };

describe.each([
  { route: "a cached route", fields: { cache } },
  { route: "a sliced route", fields: { cache: { ...cache, slice: "1k" } } },
  { route: "a route with includes", fields: { cache, ssi: true } },
  { route: "cache: false", fields: { cache: false } },
])("on $route", ({ fields }) => {
  test("a page replaces the origin's body by status or class, and the status stays", async () => {
    const site = await larder.site({ ...fields, errorPages }, ({ url }) => {
      const headers = { "content-encoding": "gzip", etag: '"a"', "retry-after": "5" };
      return url === "/200"
        ? "fine"
        : { status: Number(url.slice(1)), headers, body: url === "/410" ? "" : gzipSync("trace") };
    });
    for (let times = 0; times < 2; times++) {
      expect(await site.get("/404")).toMatchObject({ status: 404, text: long });
      expect((await site.get("/404", { "Accept-Encoding": "gzip" })).headers["content-encoding"]).toBeUndefined();
      expect(await site.get("/410")).toMatchObject({ status: 410, text: "<p>No</p>" });
      const headers = { "content-type": "application/json", "retry-after": "5" };
      expect(await site.get("/503")).toMatchObject({ status: 503, text: '{"down":true}', headers });
      expect(await site.request("/404", { method: "HEAD" })).toMatchObject({ status: 404, text: "" });
      expect(await site.get("/200")).toMatchObject({ status: 200, text: "fine" });
    }
  });

  test("Larder's own errors get the page too", async () => {
    larder.expectLog(/connect\(\) failed/);
    const site = await larder.site({ ...fields, errorPages }, () => "unused");
    await site.origin.close();
    expect(await site.get("/")).toMatchObject({ status: 502, reason: "origin-unreachable", text: '{"down":true}' });
    await site.update({ deny: ["127.0.0.1"] });
    expect(await site.get("/")).toMatchObject({ status: 403, text: "<p>No</p>" });
  });
});

test("the cache keeps the origin's error, so a change of page needs no purge", async () => {
  const site = await larder.site({ cache, errorPages }, () => ({ status: 404, body: "the origin's" }));
  await site.get("/");
  await site.update({ errorPages: { 404: "new" } });
  expect(await site.get("/")).toMatchObject({ cache: "HIT", text: "new" });
  await site.update({ errorPages: undefined });
  expect(await site.get("/")).toMatchObject({ cache: "HIT", text: "the origin's" });
});

test("a stale copy comes before an error page", async () => {
  const site = await larder.site({ errorPages }, ({ number }) => (number === 1 ? staleBy(1, "old") : { status: 500 }));
  await site.get("/");
  expect(await site.get("/")).toMatchObject({ status: 200, cache: "STALE", text: "old" });
});

test.each([
  [{ 302: "moved" }, "errorPages.302"],
  [{ 404: "/404.html" }, "errorPages.404"],
  [{ 404: { body: "gone", contentType: "html" } }, "errorPages.404.contentType"],
])("the pages %j are refused", async (pages, path) => {
  const { status, body } = await larder.api("PUT", "/v1/routes/bad", {
    upstream: "http://127.0.0.1:1",
    errorPages: pages,
  });
  expect([status, body.errors[0].path]).toEqual([400, path]);
});
