import { spawnSync } from "node:child_process";
import { chmodSync, existsSync, readFileSync, renameSync } from "node:fs";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { send } from "../harness/client.js";
import { debianPackage, serve, startEdge, until, useLarder } from "../harness/index.js";
import { need } from "../harness/need.js";
import { makeFolder, removeFolder } from "../harness/scratch.js";
import { captured, Page, spansIn } from "../manual/pages.js";

const logFolder = makeFolder();
chmodSync(logFolder, 0o755);
const logFile = join(logFolder, "access.log");
afterAll(() => removeFolder(logFolder));
const larder = useLarder({ flags: ["--access-log", logFile, "--sweep-interval", "1s", "--cache-size", "64m"] });

const stats = async () => (await larder.api("GET", "/v1/stats")).body;
const statsOf = async (id: string) => (await stats()).routes.find(({ route }: { route: string }) => route === id);
const scrape = async (port = larder.apiPort) => (await send(port, "/metrics")).text;
const sample = (text: string, series: string) => Number(text.split(`\nlarder_${series} `)[1]?.split("\n")[0]);
const linesIn = (file: string, part: string) =>
  (existsSync(file) ? readFileSync(file, "utf8").split("\n") : []).filter((line) => line.includes(part));

test("stats count each request once, by route, status and reason", async () => {
  const site = await larder.site({ cache: { ttl: 60 } }, () => "12345");
  for (let request = 0; request < 9; request++) await site.get("/");
  await site.request("/", { method: "POST", body: "x" });
  await until(async () => (await statsOf(site.id)).requests === 10);
  const counts = await statsOf(site.id);
  expect(counts).toMatchObject({ bytes: 50, cached: { requests: 8, bytes: 40 }, hitRatio: 0.8 });
  expect(counts.reasons).toEqual({ fresh: 8, "not-cached": 1, method: 1 });
  expect(counts.statuses.MISS).toEqual({ requests: 1, bytes: 5 });
  expect(counts.latencies.reduce((sum: number, count: number) => sum + count)).toBe(10);
});

test("a zone's use follows what is stored and swept", async () => {
  const site = await larder.site({ cache: { ttl: 60 } }, () => "x".repeat(2 ** 21));
  await site.get("/");
  await until(async () => (await stats()).zones[0].used >= 2 ** 21);
  expect((await stats()).zones).toMatchObject([{ name: "default", size: 2 ** 26 }]);
  await larder.purge({ routes: [site.id] });
  await until(async () => (await stats()).zones[0].used < 2 ** 20);
});

test("metrics tell of auth calls, servers and purges, and no request adds a label", async () => {
  const service = await serve(() => "");
  const site = await larder.site({ auth: { url: service.url, ttl: 60, scope: "route" } }, () => "");
  await larder.api("PUT", "/v1/upstreams/pool", {
    servers: [{ url: site.origin.url }, { url: service.url, down: true }],
  });
  const before = await scrape();
  for (const path of ["/one-path", "/other-path"]) await site.get(path, { Cookie: "sid=1" });
  await larder.request("/", { headers: { Host: "stranger.example" } });
  await larder.purge({ tags: ["any"] });

  const after = await scrape();
  const growth = (series: string) => sample(after, series) - sample(before, series);
  expect(growth('auth_calls_total{node="local",service="auth",result="2xx"}')).toBe(1);
  expect(growth("purge_delay_seconds_count")).toBe(1);
  expect(growth("push_delay_seconds_count")).toBe(0);
  expect(sample(after, "push_delay_seconds_count")).toBeGreaterThan(1);
  expect(sample(after, `upstream_server_up{node="local",upstream="pool",server="${site.origin.url}"}`)).toBe(1);
  expect(sample(after, `upstream_server_up{node="local",upstream="pool",server="${service.url}"}`)).toBe(0);
  expect(sample(after, 'dict_used_bytes{node="local",dict="index"}')).toBeGreaterThan(0);
  expect(after).not.toMatch(/one-path|stranger/);

  const documented = new Page("monitoring.md").column(/^Metric$/).flatMap(spansIn);
  expect(documented.sort()).toEqual(captured(after, /^# TYPE (\w+)/gm).sort());
});

test("the access log has every request, small hits too, with no credential, and reopens on SIGUSR1", async () => {
  const site = await larder.site({ cache: { ttl: 60 } }, () => ({
    headers: { "cache-control": "public" },
    body: "page",
  }));
  const headers = { Referer: "https://me:secret@example.com/from?secret", "User-Agent": 'a "quoted\\ agent' };
  const credentials = { Cookie: "sid=secret", Authorization: `Basic ${btoa("secret:secret")}` };
  for (let request = 0; request < 30; request++) await site.get("/p;jsessionid=secret?signature=secret", headers);
  await site.request("/p", { method: "PUT", headers: credentials });
  await until(() => linesIn(logFile, site.host).length === 31);
  const entries = linesIn(logFile, site.host).map((line) => JSON.parse(line));
  const hit = { path: "/p", status: 200, bytes: 4, cache: "HIT", reason: "fresh", referer: "https://example.com/from" };
  const hits = entries.filter(({ cache }) => cache === "HIT");
  expect(hits).toMatchObject(Array(29).fill({ ...hit, userAgent: headers["User-Agent"] }));
  expect(entries).toContainEqual(expect.objectContaining({ method: "PUT", cache: "BYPASS", reason: "method" }));
  expect(readFileSync(logFile, "utf8")).not.toMatch(/secret|c2VjcmV0/);

  renameSync(logFile, `${logFile}.1`);
  process.kill(larder.pid, "SIGUSR1");
  await until(async () => (await site.get("/after")).status === 200 && linesIn(logFile, "/after").length > 0);
  expect(larder.log).not.toContain("Debugger");
});

test("two nodes are added up, explain finds the owner of a key, promtool takes the metrics of each, and one that is away is named", async (context) => {
  // Debian 13 took promtool out of the package prometheus.
  const root = await need(context, "promtool", async () => {
    const whole = await debianPackage("prometheus", false);
    return existsSync(join(whole, "usr/bin/promtool")) ? whole : debianPackage("promtool", false);
  });
  const combined = join(logFolder, "combined.log");
  const edge = await startEdge(larder, {
    name: "remote",
    flags: ["--access-log", combined, "--access-log-format", "combined"],
  });
  const site = await larder.site({ cache: { ttl: 60 } }, () => "page");
  for (const node of [larder, edge]) await node.request("/p?secret", { headers: { Host: site.host } });
  await until(async () => (await statsOf(site.id))?.requests === 2);

  for (const port of [larder.apiPort, edge.adminPort]) {
    const input = await scrape(port);
    expect(input).toMatch(new RegExp(`larder_requests_total\\{node="remote",route="${site.id}",.*\\} 1\n`));
    const checked = spawnSync(join(root, "usr/bin/promtool"), ["check", "metrics"], { input, encoding: "utf8" });
    expect(checked).toMatchObject({ status: 0, stderr: "" });
  }

  const explain = async (question: object) => (await larder.api("POST", "/v1/explain", question)).body;
  expect(await explain({ url: site.url("/p?secret"), node: "local" })).toMatchObject({
    node: "local",
    decision: "hit",
  });
  await site.update({ topology: "sharded" });
  // The local node is asked first, by its name, and owns no key: other nodes cannot reach its unix socket.
  const nodes = async () => (await larder.api("GET", "/v1/nodes")).body.items as { member: boolean }[];
  await until(async () => (await nodes()).some(({ member }) => member));
  // Asking pushes the list of members to a node that lacks it.
  expect(await nodes()).toMatchObject([{ member: false }, { member: true }]);
  await site.get("/sharded");
  const sharded = { url: site.url("/sharded") };
  await until(async () => (await explain(sharded)).decision === "hit");
  expect(await explain(sharded)).toMatchObject({ node: "remote" });
  expect(await explain({ ...sharded, node: "local" })).toMatchObject({ node: "local", stored: null });

  await edge.stop();
  expect(linesIn(combined, "/p")).toEqual([
    expect.stringMatching(/^127\.0\.0\.1 - - \[.+\] "GET \/p HTTP\/[\d.]+" 200 4 "-" "-" MISS$/),
  ]);
  expect((await stats()).nodes).toMatchObject([{ fault: null }, { name: "remote", fault: expect.any(String) }]);
  expect(sample(await scrape(), 'node_up{node="remote"}')).toBe(0);
});
