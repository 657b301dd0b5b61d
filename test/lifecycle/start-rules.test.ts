import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { serve, temporaryFolder, until, useLarder } from "../harness/index.js";

const larder = useLarder({
  flags: ["--demo"],
  // Some other program's.
  env: { DATABASE_URL: "postgresql://127.0.0.1:1/other" },
});

const routeIds = async () => (await larder.api("GET", "/v1/routes")).body.items.map(({ id }: { id: string }) => id);

test("the demo's routes are gone at the next start without it, and the user's own stay", async () => {
  expect((await larder.request("/demo/hello")).status).toBe(200);
  const site = await larder.site({}, () => "mine");

  await larder.restart({ flags: [], env: { LARDER_DEMO: "false" } });

  expect(await routeIds()).toEqual([site.id]);
  expect((await larder.request("/demo/hello")).status).toBe(404);
});

test("--origin is served by the time /readyz says so, and a restart with it makes no revision", async () => {
  const origin = await serve(() => ({ headers: { "Cache-Control": "max-age=600" }, body: "page" }));
  await larder.stop();

  const restarting = larder.restart({ flags: ["--origin", origin.url] });
  await until(async () => (await larder.api("GET", "/readyz")).status === 200);
  expect(await larder.request("/")).toMatchObject({ status: 200, cache: "MISS" });
  await restarting;

  const revisions = (await larder.api("GET", "/v1/revisions")).body;
  await larder.restart();
  expect((await larder.api("GET", "/v1/revisions")).body).toEqual(revisions);
  expect(await larder.request("/")).toMatchObject({ cache: "HIT", text: "page" });
});

test("--config replaces the routes it names and leaves the rest, from UTF-16 too, and may use a new zone", async () => {
  const [replaced, kept] = [await larder.site({}, () => "old"), await larder.site({}, () => "kept")];
  const origin = await serve(() => "new");
  const [config, zones] = ["rules.yaml", "zones.yaml"].map((name) => join(temporaryFolder(), name)) as [string, string];
  const rules = [
    "\ufeffroutes:",
    `  - id: ${replaced.id}  # déjà vu`,
    `    match: { hosts: [${replaced.host}] }`,
    `    upstream: ${origin.url}`,
    "    cache: { zone: small, ttl: 1h }",
  ];
  writeFileSync(config, rules.join("\r\n"), "utf16le");
  writeFileSync(zones, "zones: [{ name: small, size: 1m, objects: 100 }]");

  await larder.restart({ flags: ["--config", config, "--zones", zones] });

  expect((await replaced.get("/")).text).toBe("new");
  expect((await replaced.get("/")).cache).toBe("HIT");
  expect((await kept.get("/")).text).toBe("kept");
});
