import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { startLarder, temporaryFolder, until } from "../harness/index.js";
import { cacheFiles, defaultZone, withAdminListener } from "../storage/node.js";
import { heat, html, memoryHits, page, trafficOf } from "./memory-tier.js";

function startWithMemory(size: string, flags: string[] = [], workers = 1) {
  return withAdminListener((admin) => startLarder({ workers, flags: [...admin, "--memory-size", size, ...flags] }));
}

test("the tier keeps to its size, and neither a scan nor a crowd of other pages pushes out one that is in use", async () => {
  const larder = await startWithMemory("128k");
  const site = await larder.site({}, () => ({ headers: html, body: "x".repeat(8000) }));
  await heat(larder, site, "/hot");
  const { bytes } = (await trafficOf(larder)).memory;
  for (let round = 0; round < 2; round++) for (let n = 0; n < 40; n++) await site.get(`/scanned/${n}`);
  expect((await trafficOf(larder)).memory.bytes).toBe(bytes);

  let hits = 0;
  for (let n = 0; n < 60; n++) {
    for (let time = 0; time < 5; time++) await site.get(`/crowd/${n}`);
    const before = await memoryHits(larder);
    await site.get("/hot");
    hits += (await memoryHits(larder)) - before;
  }
  // A few are left to nginx by chance.
  expect(hits).toBeGreaterThan(55);
  const { memory } = await trafficOf(larder);
  expect(memory.bytes).toBeGreaterThan(100 * 1024);
  expect(memory.bytes).toBeLessThanOrEqual(memory.capacity);
});

test("a file whose hits come from memory is not dropped as idle", async () => {
  const zones = join(temporaryFolder(), "zones.yaml");
  writeFileSync(zones, "zones: [{ name: default, inactive: 3s }]");
  const larder = await startWithMemory("8m", ["--zones", zones]);
  const site = await larder.site({}, page);
  await heat(larder, site, "/hot");
  await site.get("/idle");
  await until(async () => {
    await site.get("/hot");
    return cacheFiles(defaultZone(larder)).length < 2;
  });
  expect(await site.get("/hot", { Range: "bytes=0-3" })).toMatchObject({ status: 206, cache: "HIT" });
  expect(site.origin.count).toBe(2);
});

test("with a size of 0 nothing is kept, and every request is counted by route, status and reason", async () => {
  const larder = await startWithMemory("0", [], 2);
  const site = await larder.site({}, ({ url }) => ({
    headers: { ...html, ...(url === "/own" && { "Cache-Control": "private" }) },
    body: "12345",
  }));
  for (const path of ["/", "/", "/", "/", "/", "/", "/own"]) await site.get(path);
  await site.request("/", { method: "PUT" });
  await larder.request("/", { headers: { Host: "unknown.test" } });

  const counted = async () => {
    const { series = [] } = await trafficOf(larder);
    return Object.fromEntries(
      series.map(({ route, status, reason, requests, bytes }) => [`${route} ${status} ${reason}`, [requests, bytes]]),
    );
  };
  // A request is counted after its last byte has gone out.
  await expect.poll(counted).toEqual({
    [`${site.id} MISS not-cached`]: [1, 5],
    [`${site.id} HIT fresh`]: [5, 25],
    [`${site.id} MISS private`]: [1, 5],
    [`${site.id} BYPASS method`]: [1, 5],
    " BYPASS no-route": [1, expect.any(Number)],
  });
  expect((await trafficOf(larder)).memory).toEqual({ bytes: 0, capacity: 0, hits: 0 });
});
