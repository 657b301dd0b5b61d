// Larder as npm installs it, far from the checkout.
import { execFile, spawnSync } from "node:child_process";
import { cpSync, lstatSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { afterAll, beforeAll, expect, test } from "vitest";
import { send } from "../harness/client.js";
import { repository } from "../harness/command.js";
import { type Larder, runLarder, serve, startLarder, temporaryFolder } from "../harness/index.js";
import { need } from "../harness/need.js";
import { nginxAtHand } from "../harness/debian.js";
import { makeFolder, removeFolder } from "../harness/scratch.js";
import { copyCheckout, sourceParts } from "../lifecycle/checkout.js";

const { version } = JSON.parse(readFileSync(join(repository, "package.json"), "utf8"));

async function run(cwd: string, [command = "", ...args]: string[], variables = {}): Promise<string> {
  // Under `npm test`, these would lead back to the checkout, and to an old npm among its packages.
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(npm_(?!config_(registry|cache))|GIT_)/.test(name),
  );
  const PATH = process.env.PATH?.replace(/[^:]*node_modules\/\.bin:/g, "");
  const env = { ...Object.fromEntries(inherited), PATH, ...variables };
  const { stdout } = await promisify(execFile)(command, args, { cwd, env }).catch((error) => {
    throw new Error(`${error.message}${error.stdout}`);
  });
  return stdout;
}

const install = (cwd: string, ...args: string[]) =>
  run(cwd, ["npm", "install", "--prefer-offline", "--no-audit", "--no-fund", ...args]);

const pathsIn = (folder: string) => readdirSync(folder, { recursive: true, encoding: "utf8" }).sort();
const ownFiles = (root: string) => pathsIn(root).filter((path) => !path.startsWith("node_modules"));

/** A file that came and went still shows, in the time of its folder. */
const traces = (folder: string) =>
  ["", ...pathsIn(folder)].map((path) => `${path} ${lstatSync(join(folder, path)).ctimeMs}`);

async function expectHitsAndDashboard(larder: Larder): Promise<void> {
  expect(await larder.request("/")).toMatchObject({ cache: "MISS", text: "copy 1" });
  expect(await larder.request("/")).toMatchObject({ cache: "HIT", text: "copy 1" });
  const page = await send(larder.apiPort, "/");
  const assets = page.text.match(/assets\/[\w.]+/g) ?? [];
  expect(assets).toContain("assets/app.js");
  for (const asset of assets) expect((await send(larder.apiPort, `/${asset}`)).status).toBe(200);
}

const origin = () => serve(({ number }) => ({ headers: { "cache-control": "max-age=600" }, body: `copy ${number}` }));

let project = "";
const installed = () => join(project, "node_modules/larder");
const linked = () => join(project, "node_modules/.bin/larder");

beforeAll(async () => {
  project = makeFolder();
  const checkout = makeFolder();
  await run(copyCheckout(checkout), ["npm", "pack", "--pack-destination", project]).finally(() =>
    removeFolder(checkout),
  );
  writeFileSync(join(project, "package.json"), JSON.stringify({ private: true, type: "module" }));
  await install(project, "--engine-strict", `./larder-${version}.tgz`);
}, 300_000);
afterAll(() => removeFolder(project));

test("the tarball holds what runs, and no source or test", async () => {
  const files = ownFiles(installed());
  expect(files).toEqual(
    expect.arrayContaining([
      ...["LICENSE", "systemd/larder.service", "nginx/templates/nginx.conf", "dist/lua/phases.lua"],
      "dist/control-plane/store/migrations/002_tokens.js",
    ]),
  );
  expect(files.filter((path) => /^test|\.test\.|(?<!\.d)\.tsx?$|\.built$/.test(path))).toEqual([]);
  expect((await runLarder(["--version"], { program: [linked()] })).stdout).toBe(`${version}\n`);
});

test("from the tarball it serves hits and the dashboard, and writes only to its data folder", async () => {
  const elsewhere = temporaryFolder();
  const before = [traces(elsewhere), traces(project)];
  // With its own Postgres, and on a machine with no nginx, with one that it fetches.
  const larder = await startLarder({
    ownPostgres: true,
    flags: ["--origin", (await origin()).url],
    env: { HOME: elsewhere, TMPDIR: elsewhere, XDG_CACHE_HOME: elsewhere, XDG_STATE_HOME: elsewhere },
    spawn: { program: [linked()], cwd: elsewhere },
  });
  await expectHitsAndDashboard(larder);
  expect(larder.processes().filter(({ title }) => title.includes(repository))).toEqual([]);
  expect(await larder.stop()).toBe(0);
  expect([traces(elsewhere), traces(project)]).toEqual(before);
}, 300_000);

test("the manual's example of the client passes a strict tsc and runs, and slips do not pass", async () => {
  const [, example] = /```ts\n([^]*?)```/.exec(readFileSync(join(repository, "docs/client.md"), "utf8"))!;
  const slips = [
    'larder.call("GET /v1/nothing")',
    'larder.call("GET /v1/routes/{id}")',
    'larder.call("POST /v1/purges", { body: { tag: ["a"] } })',
    'larder.call("GET /v1/stats").then(({ answer }) => answer.total.requests.length)',
    'larder.list("GET /v1/stats")',
  ].map((slip) => `// @ts-expect-error\nvoid (() => ${slip});\n`);
  // In place of Node's types, which the package's must not need.
  const globals = "declare const process: { env: Record<string, string | undefined> };\n";
  writeFileSync(join(project, "example.ts"), [globals, example, ...slips].join(""));
  const tsc = join(repository, "node_modules/typescript/bin/tsc");
  const strict = ["--strict", "--exactOptionalPropertyTypes", "--skipDefaultLibCheck", "--module", "nodenext"];
  const [larder] = await Promise.all([startLarder(), run(project, [process.execPath, tsc, ...strict, "example.ts"])]);

  const output = await run(project, [process.execPath, "example.js"], {
    LARDER_API: larder.apiUrl,
    LARDER_TOKEN: larder.token,
  });
  expect(output).toBe('purged on local\nshop\n404 There is no route "blog".\n');
});

test("from a git URL it builds the same files, and serves hits and the dashboard", async (context) => {
  const source = temporaryFolder();
  await need(context, "git", () => run(source, ["git", "init"]));
  for (const part of sourceParts) cpSync(join(repository, part), join(source, part), { recursive: true });
  await run(source, ["git", "add", "."]);
  const identity = ["user.name=Test", "user.email=test@example.com", "commit.gpgsign=false"].flatMap((pair) => [
    "-c",
    pair,
  ]);
  await run(source, ["git", ...identity, "commit", "--no-verify", "--message", "Larder"]);

  const other = temporaryFolder();
  writeFileSync(join(other, "package.json"), "{}");
  await install(other, `git+file://${source}`);
  expect(ownFiles(join(other, "node_modules/larder"))).toEqual(ownFiles(installed()));

  const larder = await startLarder({
    flags: ["--origin", (await origin()).url, "--nginx", await nginxAtHand()],
    spawn: { program: [join(other, "node_modules/.bin/larder")], cwd: other },
  });
  await expectHitsAndDashboard(larder);
}, 600_000);

test("a global install from git, which npm would leave broken, is stopped with the way to do it", async () => {
  const bootstrap = "control-plane/cli/bootstrap.mjs";
  const clone = join(temporaryFolder(), "_cacache/tmp/git-cloneAbc123");
  cpSync(join(repository, bootstrap), join(clone, bootstrap));
  const prepare = run(clone, [process.execPath, bootstrap, "build"], { npm_config_global: "true" });
  await expect(prepare).rejects.toThrow("run npm pack URL");
});

test("systemd accepts the unit", async (context) => {
  await need(context, "systemd-analyze", () => run(project, ["systemd-analyze", "--version"]));
  const { status, stderr } = spawnSync("systemd-analyze", ["verify", join(installed(), "systemd/larder.service")]);
  expect([status, stderr.toString().match(/.*larder\.service.*/g)]).toEqual([0, null]);
});
