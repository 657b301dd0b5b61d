import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { issue } from "../harness/certificates.js";
import { freePort, runLarder, serve, temporaryFolder, useLarder } from "../harness/index.js";

const larder = useLarder();

const run = (args: string[], input?: string | Uint8Array, env: Record<string, string> = {}) =>
  runLarder(args, { input, env: { LARDER_API: larder.apiUrl, LARDER_DATA_DIR: larder.dataDir, ...env } });
const json = async (args: string[], input?: string) => JSON.parse((await run([...args, "--json"], input)).stdout);
const idsOfRoutes = async () => (await larder.api("GET", "/v1/routes")).body.items.map(({ id }: { id: string }) => id);

const route = (id: string, more = "") =>
  `  - { id: ${id}, match: { prefix: /${id} }, upstream: "http://127.0.0.1:1"${more} }\n`;

test("apply shows a difference, leaves what the file does not name, and deletes only with --prune", async () => {
  expect((await run(["apply", "-"], `routes:\n${route("a", ", cache: { ttl: 1m }")}${route("b")}`)).code).toBe(0);
  const edited = `routes:\n${route("a", ", cache: { ttl: 1h }")}`;
  expect((await run(["apply", "-", "--dry-run", "--prune"], edited)).stdout.split("\n")).toEqual([
    "~ route a",
    '    - cache.ttl: "1m"',
    '    + cache.ttl: "1h"',
    "- route b",
    "",
    "1 to be changed, 1 to be deleted. Nothing was applied.",
    "",
  ]);
  expect(await json(["apply", "-"], edited)).toMatchObject({ changes: [{ id: "a", action: "changed" }], pending: [] });
  expect(await idsOfRoutes()).toEqual(["a", "b"]);
  await run(["apply", "-", "--prune"], edited);
  expect(await idsOfRoutes()).toEqual(["a"]);
});

test("what export writes, apply reads back with no change; secrets stay out of it, and stay set", async () => {
  const origin = await serve(() => "inside");
  const auth = { basic: { users: [{ name: "ann", password: "${PASSWORD}" }] } };
  const rules = {
    routes: [{ id: "locked", match: { hosts: ["locked.test"] }, upstream: origin.url, auth }],
    certificates: [{ id: "own", ...issue(["locked.test"]).pem }],
  };
  expect((await run(["apply", "-"], JSON.stringify(rules), { PASSWORD: "hunter2" })).stderr).toBe("");
  const oddlySpelt = {
    match: { hosts: ["Odd.TEST"] },
    upstream: `${origin.url}/`,
    cache: { ttl: "60", tags: ["${HOME}", "007"] },
  };
  expect((await larder.api("PUT", "/v1/routes/odd", oddlySpelt)).status).toBe(201);

  for (const format of [[], ["--json"]]) {
    const { stdout } = await run(["export", ...format]);
    expect(stdout).not.toMatch(/hunter2|PRIVATE KEY/);
    expect(await run(["apply", "-", "--prune"], stdout)).toEqual({ code: 0, stdout: "No changes.\n", stderr: "" });
  }
  expect((await run(["validate", "-"], (await run(["export"])).stdout)).stdout).toContain("is valid: 0 upstreams, ");
  const headers = { Host: "locked.test", Authorization: `Basic ${btoa("ann:hunter2")}` };
  expect((await larder.request("/", { headers })).text).toBe("inside");
});

test("a fault that only the server finds has its place in the file too, as validate's have", async () => {
  const file = join(temporaryFolder(), "rules.yaml");
  writeFileSync(file, "routes:\n  - id: lost\n    match: { prefix: /lost }\n    upstream: nowhere\n");
  const stderr = `${file}:4:5: routes[0].upstream: names the upstream "nowhere", which does not exist\n`;
  expect(await run(["apply", file])).toEqual({ code: 1, stdout: "", stderr });
  const offline = { LARDER_API: `127.0.0.1:${await freePort()}` };
  const checked = await run(["validate", file, "--json"], "", offline);
  expect(checked).toMatchObject({ code: 1, stderr });
  expect(JSON.parse(checked.stdout).errors).toMatchObject([{ line: 4, column: 5 }]);
  expect((await run(["validate", file, "--partial"], "", offline)).code).toBe(0);
  expect(await run(["routes"], "", offline)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("cannot reach the API"),
  });
});

test("purge takes a list as Windows saves it, longer than one request may be, and keeps each URL's spelling", async () => {
  const site = await larder.site({ cache: { ttl: 60 } }, () => "page");
  const paths = ["/first", "/last?q='x'", "/kept"];
  for (const path of paths) await site.get(path);
  const filler = Array.from({ length: 10_001 }, (_, place) => site.url(`/${place}`));
  const list = ["\uFEFFURL", "# changed", `"${site.url("/first")}"`, ...filler, ` ${site.url("/last?q='x'")} `, ""];
  const { stdout } = await run(["purge", "-", "--tag", "news"], Buffer.from(list.join("\r\n"), "utf16le"));
  expect(stdout).toMatch(/^Purged 10003 URLs, 1 tag on 1 node/);
  const statuses = [];
  for (const path of paths) statuses.push((await site.get(path)).cache);
  expect(statuses).toEqual(["MISS", "MISS", "HIT"]);

  const faulty = await run(["purge", "-"], `${site.url("/kept")}\n/relative\n`, { LARDER_ALL: "1" });
  expect(faulty).toMatchObject({ code: 1, stderr: expect.stringContaining("standard input:2: ") });
  expect((await site.get("/kept")).cache).toBe("HIT");
});

test("explain and stats say why a request missed, and what to change", async () => {
  const site = await larder.site({ cache: { ttl: 60 } }, () => "page");
  await site.get("/p", { Cookie: "theme=dark" });
  const { stdout } = await run(["explain", site.url("/p"), "-H", "Cookie: theme=dark", "--probe"]);
  expect(stdout).toMatch(
    /^Decision +MISS\n[^]*cookie-guard: .*\n +Set `cache.cookies: strip`[^]*Origin +200, would not/,
  );
  expect((await run(["stats"])).stdout).toMatch(new RegExp(`^${site.id} +1 +0.0% +4 B .* cookie-guard$`, "m"));
  expect((await run(["routes"])).stdout).toMatch(new RegExp(`^${site.id} +${site.host} +/ +0 +http.* ttl 60$`, "m"));
});

test("colour gives way to NO_COLOR", async () => {
  expect((await run(["nodes"], "", { FORCE_COLOR: "1", NO_COLOR: "" })).stdout).toContain("\x1b[32myes");
  expect((await run(["nodes"], "", { FORCE_COLOR: "1", NO_COLOR: "1" })).stdout).toMatch(/^NAME .*\nlocal +yes +yes /);
});

test("a token from the command works within its scope; a purge that a node has not confirmed exits with 2", async () => {
  const LARDER_TOKEN = (await run(["tokens", "create", "cms", "--scope", "purge"])).stdout.trim();
  expect((await run(["tokens"])).stdout).toMatch(/^cms +purge /m);
  expect((await run(["export"], "", { LARDER_TOKEN })).stderr).toContain("needs a token with the scope read");
  await larder.api("PUT", "/v1/nodes/away", { adminUrl: `http://127.0.0.1:${await freePort()}` });
  const purged = await run(["purge", "--all"], "", { LARDER_TOKEN });
  expect(purged).toMatchObject({ code: 2, stderr: "larder: not yet confirmed by away\n" });
  expect(await json(["tokens", "revoke", "cms"])).toEqual({ revoked: "cms" });
});
