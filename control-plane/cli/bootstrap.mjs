// What `npm start` and `npm test` do first: install, build and fetch whatever is missing or out of date.
// It runs on a fresh clone, so it is plain JavaScript and imports only Node's own modules.
//
//   node bootstrap.mjs                 set up
//   node bootstrap.mjs build           build all that the package holds, and fetch no nginx or Postgres
//   node bootstrap.mjs start [FLAGS]   set up, then become `larder start`

import { spawn } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { chmodSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";

const root = fileURLToPath(new URL("../..", import.meta.url));
const inRoot = (path) => join(root, path);
const load = (path) => import(pathToFileURL(inRoot(path)).href);
const dashboard = "control-plane/dashboard";
const client = "control-plane/client";
const executable = "dist/control-plane/cli/main.js";
const log = (line) => console.error(line);

// npm puts the packages' own programs first on PATH, and one of the tests' packages brings an npm too old for the lockfile.
const PATH = (process.env.PATH ?? "").split(delimiter).filter((folder) => !folder.endsWith("node_modules/.bin"));
const env = { ...process.env, PATH: PATH.join(delimiter) };

const running = new Set();
const signals = ["SIGINT", "SIGTERM"];
let isInterrupted = false;

function interrupt(signal) {
  isInterrupted = true;
  for (const child of running) child.kill(signal);
}

async function run(command, ...args) {
  if (isInterrupted) throw new Error("interrupted");
  // Standard output is kept for Larder's own.
  const child = spawn(command, args, { cwd: root, env, stdio: ["ignore", process.stderr, process.stderr] });
  running.add(child);
  const [code] = await once(child, "exit").finally(() => running.delete(child));
  if (code !== 0) throw new Error(`${command} ${args.join(" ")} failed`);
}

function digest(paths) {
  const hash = createHash("sha256");
  const add = (path) => {
    if (statSync(inRoot(path)).isFile()) hash.update(`${path}\0`).update(readFileSync(inRoot(path)));
    else for (const name of readdirSync(inRoot(path)).sort()) add(join(path, name));
  };
  paths.forEach(add);
  return hash.digest("hex");
}

/** The stamp lies among the results, and goes with them when they are deleted. */
async function whenChanged(inputs, stamp, work) {
  const current = digest(inputs);
  if (existsSync(inRoot(stamp)) && readFileSync(inRoot(stamp), "utf8") === current) return;
  // Work that fails half way must not pass for the work before it.
  if (existsSync(inRoot(stamp))) writeFileSync(inRoot(stamp), "");
  await work();
  mkdirSync(dirname(inRoot(stamp)), { recursive: true });
  writeFileSync(inRoot(stamp), current);
}

/** Whether npm, run by hand, has already installed what the lockfile names. */
function isInstalled() {
  const packagesOf = (path) => JSON.parse(readFileSync(inRoot(path), "utf8")).packages;
  if (!existsSync(inRoot("node_modules/.package-lock.json"))) return false;
  const installed = packagesOf("node_modules/.package-lock.json");
  return Object.entries(packagesOf("package-lock.json")).every(
    ([path, { version, optional }]) => path === "" || (installed[path]?.version ?? (optional && version)) === version,
  );
}

async function install() {
  if (isInstalled()) return;
  log("installing packages");
  // The compilers are development packages, which NODE_ENV=production would leave out.
  const kinds = ["--include=dev", "--include=optional"];
  // Under `npm install --global .` or `npm pack --dry-run`, this npm would inherit those settings.
  const here = ["--global=false", "--location=project", `--prefix=${root}`, "--dry-run=false"];
  await run("npm", "ci", ...kinds, ...here, "--ignore-scripts", "--no-audit", "--no-fund");
}

function build(name, script, sources, outputs) {
  return whenChanged([...sources, "package-lock.json"], join(outputs[0], ".built"), () => {
    log(`building ${name}`);
    // What was built from a file that is gone would be packed, and run if it was a migration.
    for (const folder of outputs) rmSync(inRoot(folder), { recursive: true, force: true });
    return run(process.execPath, ...script);
  });
}

function compile(name, [compiler, ...flags], project, sources, outputs) {
  return build(name, [join("node_modules", ".bin", compiler), "-p", project, ...flags], [...sources, project], outputs);
}

async function buildNodeAndFetch({ needsNginx, needsPostgres }) {
  const sources = ["control-plane", "nginx", "lua-src/protocol"];
  // Checking types would more than double the time, for the same output. `npm run typecheck` does that.
  await compile("the control plane", ["tsc", "--noCheck"], "tsconfig.json", sources, [
    "dist/control-plane",
    "dist/nginx",
    "dist/lua-src",
  ]);
  // tsc writes it afresh, and a link that npm made to it needs it to stay a program.
  chmodSync(inRoot(executable), 0o755);
  const [{ canFetchPackages, sharedPackageFolder }, { locateNginx }, { provideForCheckout }] = await Promise.all(
    ["nginx/debian", "nginx/locate", "control-plane/cli/postgres/locate"].map((name) => load(`dist/${name}.js`)),
  );
  if (needsNginx && !isInterrupted) await locateNginx({ unpackInto: sharedPackageFolder("nginx"), log });
  // Elsewhere it is for a start to complain, which may be given a server.
  if (needsPostgres && canFetchPackages() && !isInterrupted) await provideForCheckout(log);
}

/** npm would link its temporary clone into place, delete the clone, and report success. */
function refuseGlobalClone() {
  if (process.env.npm_config_global !== "true" || !root.includes("/_cacache/tmp/git-clone")) return;
  throw new Error("npm cannot install this from git with --global; run npm pack URL, and install that tarball");
}

async function setUp(isForPackage, flags) {
  refuseGlobalClone();
  const isGiven = (name) =>
    process.env[`LARDER_${name.toUpperCase().replaceAll("-", "_")}`] ||
    flags.some((flag) => flag.split("=")[0] === `--${name}`);
  const willRun = !isForPackage && !flags.includes("--help") && !flags.includes("-h");
  const needsNginx = willRun && !isGiven("nginx");
  const needsPostgres = willRun && !isGiven("postgres") && !isGiven("database-url");
  await install();
  const results = await Promise.allSettled([
    buildNodeAndFetch({ needsNginx, needsPostgres }),
    compile("the data plane", ["tstl"], "lua-src/tsconfig.json", ["lua-src"], ["dist/lua"]),
    build("the dashboard", [join(dashboard, "build.mjs")], [dashboard], ["dist/dashboard"]),
    isForPackage && compile("the client's types", ["tsc"], join(client, "tsconfig.json"), [client], ["dist/types"]),
  ]);
  for (const { status, reason } of results) if (status === "rejected") throw reason;
}

const [command, ...flags] = process.argv.slice(2);
for (const signal of signals) process.on(signal, interrupt);
try {
  await setUp(command === "build", flags);
} catch (error) {
  if (!isInterrupted) log(`larder: ${error.message}`);
  process.exit(1);
}
if (isInterrupted) process.exit(1);
for (const signal of signals) process.off(signal, interrupt);

if (command === "start") {
  // In this process, so that signals reach Larder itself, and from where npm was called, for relative paths.
  process.chdir(process.env.INIT_CWD ?? ".");
  if (flags.length === 0 && process.env.LARDER_DEMO === undefined) process.argv.push("--demo");
  await load(executable);
}
