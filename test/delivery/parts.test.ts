// Slices and gzipped copies are files of their own, which must live and die with their object.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { gate, type Site, startLarder, temporaryFolder, until, useLarder } from "../harness/index.js";
import { filesOf, newFile, sendFile, takeSlices } from "./files.js";

const larder = useLarder({ flags: ["--sweep-interval", "1s"] });
const cache = { ttl: "1h", rules: [{ when: { path: "^/film" }, slice: "1k" }] };

/** A film in three slices and a text with its gzipped copy. They change with no change of ETag, so only a purge tells. */
async function warmSite(node = larder) {
  const headers = { etag: '"same"', "surrogate-key": "both" };
  const current = () => ({
    film: newFile(3000, headers),
    text: newFile(3000, { ...headers, "content-type": "text/css" }),
  });
  let files = current();
  const site = await node.site({ cache }, (request) => sendFile(files[request.url.slice(1) as "film"], request));
  async function expectCurrent(status?: string) {
    const [film, text] = [await site.get("/film"), await site.get("/text", { "Accept-Encoding": "gzip" })];
    expect([film.bytes, gunzipSync(text.bytes)]).toEqual([files.film.bytes, files.text.bytes]);
    if (status !== undefined) expect([film.cache, text.cache]).toEqual([status, status]);
  }
  await expectCurrent("MISS");
  await expectCurrent("HIT");
  takeSlices(site.origin);
  return { site, expectCurrent, change: () => (files = current()) };
}

const urlsOf = (site: Site) => [site.url("/film"), site.url("/text")];
const keyOf = async (url: string) => (await larder.api("POST", "/v1/explain", { url })).body.key;

test.each<[string, (site: Site) => object | Promise<object>]>([
  ["URL", (site) => ({ urls: urlsOf(site) })],
  ["prefix", (site) => ({ prefixes: [site.url("/fi"), site.url("/te")] })],
  ["tag", () => ({ tags: ["both"] })],
  ["host", (site) => ({ hosts: [site.host] })],
  ["route", (site) => ({ routes: [site.id] })],
  ["key", async (site) => ({ keys: await Promise.all(urlsOf(site).map(keyOf)) })],
  ["all", () => ({ all: true })],
])("a purge by %s ends every slice and the gzipped copy", async (_, purge) => {
  const { site, expectCurrent, change } = await warmSite();
  change();
  await larder.purge(await purge(site));
  await expectCurrent("MISS");
  await expectCurrent("HIT");
});

test("after a soft purge, the refreshed object has none of the old parts", async () => {
  const { site, expectCurrent, change } = await warmSite();
  await larder.purge({ urls: urlsOf(site), soft: true });
  change();
  for (const path of ["/film", "/text"]) await until(async () => (await site.get(path)).cache === "HIT");
  await expectCurrent();
});

test("a tag that only a later slice has purges them all", async () => {
  let file = newFile(3000, { etag: '"same"' });
  const site = await larder.site({ cache }, (request) => {
    const tag = request.headers.range?.includes("2048-") ? "last" : undefined;
    return sendFile({ ...file, headers: { ...file.headers, "surrogate-key": tag } }, request);
  });
  await site.get("/film");
  file = newFile(3000, file.headers);
  await larder.purge({ tags: ["last"] });
  expect(await site.get("/film")).toMatchObject({ bytes: file.bytes });
});

test("a slice that was on its way during a purge is not served after it", async () => {
  let file = newFile(2000, { etag: '"same"' });
  const slow = gate();
  const site = await larder.site({ cache }, async (request) => {
    const answer = sendFile(file, request);
    if (request.number === 2) await slow.wait();
    return answer;
  });
  const before = site.get("/film");
  await slow.reached();
  file = newFile(2000, file.headers);
  await larder.purge({ urls: [site.url("/film")] });
  // It does not wait for the old slice either.
  expect(await site.get("/film")).toMatchObject({ bytes: file.bytes });
  slow.open();
  await before;
  expect(await site.get("/film")).toMatchObject({ bytes: file.bytes });
});

test("a sweep deletes the parts of what was purged, and keeps the others", async () => {
  const [kept, purged] = [await warmSite(), await warmSite()];
  const files = filesOf(larder, kept.site.host);
  expect(files).toHaveLength(5);
  await larder.purge({ keys: await Promise.all(urlsOf(purged.site).map(keyOf)) });
  await until(() => filesOf(larder, purged.site.host).length === 0);
  await kept.expectCurrent("HIT");
  expect([filesOf(larder, kept.site.host), kept.site.origin.count]).toEqual([files, 0]);
});

test.each(["stop", "kill"] as const)(
  "after a %s, parts are served from the same files, and purged ones are not",
  async (end) => {
    const [kept, purged] = [await warmSite(), await warmSite()];
    const files = filesOf(larder, kept.site.host);
    purged.change();
    await larder.purge({ urls: urlsOf(purged.site) });
    await larder[end]();
    await larder.start();
    const isStored = async (url: string) => (await larder.api("POST", "/v1/explain", { url })).body.stored;
    await until(() => isStored(kept.site.url("/film")));

    await kept.expectCurrent("HIT");
    expect([filesOf(larder, kept.site.host), kept.site.origin.count]).toEqual([files, 0]);
    await purged.expectCurrent("MISS");
  },
);

test("parts in use, and the source of a gzipped copy, outlast their zone's inactive time", async () => {
  const zones = join(temporaryFolder(), "zones.yaml");
  writeFileSync(zones, "zones: [{ name: default, inactive: 3s }]");
  const node = await startLarder({ flags: ["--zones", zones] });
  const [used, idle] = [await warmSite(node), await warmSite(node)];
  await until(async () => {
    await used.expectCurrent();
    return filesOf(node, idle.site.host).length === 0;
  });
  await used.expectCurrent("HIT");
  expect(used.site.origin.count).toBe(0);
});
