// Starts the caches that Larder is compared with, and the origin that they share. Each has one core.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { libraryFolders } from "../../../nginx/debian.js";
import { send } from "../../harness/client.js";
import { debianPackage, freePort, type Larder, startLarder, temporaryFolder, until } from "../../harness/index.js";
import { CLIENT_CORE, family, pin, SERVER_CORE } from "../tools/usage.js";

export interface Server {
  name: string;
  port: number;
  pids: number[];
}

export interface BenchOrigin extends Server {
  bodies: Record<string, Buffer>;
  count(): Promise<number>;
}

type Holes = Record<string, string | number>;

function render(template: string, to: string, holes: Holes): void {
  const text = readFileSync(new URL(template, import.meta.url), "utf8");
  writeFileSync(
    to,
    text.replace(/\{\{(\w+)\}\}/g, (_, name) => String(holes[name])),
  );
}

async function launch(
  name: string,
  port: number,
  root: string,
  command: string[],
  core = SERVER_CORE,
): Promise<Server> {
  const libraries = [...(await libraryFolders(root)), join(root, "usr/lib/trafficserver")];
  const env = { PATH: process.env.PATH, LD_LIBRARY_PATH: libraries.join(":") };
  const child = spawn("taskset", ["-c", String(core), ...command], { env, stdio: ["ignore", "ignore", "pipe"] });
  let log = "";
  child.stderr.on("data", (data) => (log += data));
  const closed = once(child, "exit");
  onTestFinished(async () => {
    child.kill();
    await closed;
  });
  const answers = until(
    () =>
      send(port, "/1k/ready").then(
        ({ status }) => status === 200,
        () => false,
      ),
    60_000,
  );
  await Promise.race([answers, closed.then(() => Promise.reject(new Error(`${name} ended:\n${log}`)))]);
  const pids = family(child.pid);
  pin(pids, core);
  return { name, port, pids };
}

async function launchNginx(name: string, template: string, holes: Holes, core?: number, folder = temporaryFolder()) {
  const [root, port] = [await debianPackage("nginx"), await freePort()];
  const openFiles = Math.min(Number(execFileSync("/bin/sh", ["-c", "ulimit -Hn"])) || Infinity, 262_144);
  const user = process.getuid() === 0 ? "user root;" : "";
  render("main.conf", join(folder, "nginx.conf"), { folder, user, openFiles, cachedFiles: Math.floor(openFiles / 2) });
  render(template, join(folder, "site.conf"), { folder, port, ...holes });
  return launch(
    name,
    port,
    root,
    [join(root, "usr/sbin/nginx"), "-e", "stderr", "-c", join(folder, "nginx.conf")],
    core,
  );
}

/** Text that gzips to about a third, as HTML does. */
function prose(length: number): Buffer {
  let [seed, text] = [1, ""];
  while (text.length < length) {
    seed = (seed * 48_271) % 2_147_483_647;
    text += `<p class=c${seed % 7}>${(Math.floor(1000 / (1 + (seed % 500))) * 7919 + (seed % 97)).toString(36)} `;
  }
  return Buffer.from(text.slice(0, length));
}

export async function startOrigin(): Promise<BenchOrigin> {
  const folder = temporaryFolder();
  const bodies = { "1k": prose(1024), "16k": prose(16_384), "1m": prose(1_048_576) };
  for (const [name, body] of Object.entries(bodies)) writeFileSync(join(folder, name), body);
  const server = await launchNginx("origin", "origin.conf", {}, CLIENT_CORE, folder);
  let asked = 0;
  const count = async () => Number(/\d+ \d+ (\d+)/.exec((await send(server.port, "/status")).text)[1]) - ++asked;
  return { ...server, bodies, count };
}

export const startNginx = (origin: Server) => launchNginx("nginx", "nginx.conf", { origin: origin.port });

export const startCeiling = () =>
  launchNginx("return 200", "ceiling.conf", { kibibyte: prose(1024).toString(), sixteen: "$kibibyte".repeat(16) });

/** Varnish compiles its configuration, with the machine's gcc. */
export async function startVarnish(origin: Server): Promise<Server> {
  const [root, port, folder] = [await debianPackage("varnish"), await freePort(), temporaryFolder()];
  render("varnish.vcl", join(folder, "default.vcl"), { origin: origin.port });
  const quiet = "-ReqHeader,-ReqUnset,-RespHeader,-RespUnset,-Timestamp,-VCL_call,-VCL_return";
  const settings = ["thread_pools=1", "thread_pool_min=100", `vsl_mask=${quiet}`, "listen_depth=4096"];
  const places = ["-n", join(folder, "work"), "-f", join(folder, "default.vcl"), "-a", `127.0.0.1:${port}`];
  const flags = [
    "-F",
    "-j",
    "none",
    "-T",
    "none",
    "-s",
    "malloc,1g",
    ...settings.flatMap((setting) => ["-p", setting]),
  ];
  return launch("Varnish", port, root, [join(root, "usr/sbin/varnishd"), ...flags, ...places]);
}

export async function startTrafficServer(origin: Server): Promise<Server> {
  const [root, port, folder] = [await debianPackage("trafficserver"), await freePort(), temporaryFolder()];
  const [etc, work] = [join(folder, "etc"), join(folder, "work")];
  cpSync(join(root, "etc/trafficserver"), etc, { recursive: true });
  mkdirSync(work);
  render("records.config", join(etc, "records.config"), { port, etc });
  writeFileSync(join(etc, "remap.config"), `map / http://127.0.0.1:${origin.port}/\n`);
  writeFileSync(join(etc, "storage.config"), `${work} 2G\n`);
  const layout = {
    prefix: folder,
    exec_prefix: folder,
    bindir: join(root, "usr/bin"),
    sbindir: join(root, "usr/bin"),
    sysconfdir: etc,
    libdir: join(root, "usr/lib/trafficserver"),
    libexecdir: join(root, "usr/lib/trafficserver/modules"),
    ...Object.fromEntries(
      ["datadir", "includedir", "localstatedir", "runtimedir", "logdir", "cachedir"].map((name) => [name, work]),
    ),
  };
  writeFileSync(join(folder, "runroot.yaml"), JSON.stringify(layout));
  return launch("Traffic Server", port, root, [join(root, "usr/bin/traffic_server"), `--run-root=${folder}`]);
}

/** What nginx.conf beside this file does, as rules. */
export function routesFor(origin: Server): object[] {
  const upstream = `http://127.0.0.1:${origin.port}`;
  const auth = {
    url: `${upstream}/auth`,
    credentials: { cookies: ["sid"] },
    ttl: "1h",
    scope: "route",
    share: "everyone",
  };
  return [
    { id: "site", upstream, cache: { bypass: [{ cookie: "wordpress_logged_in_*" }] } },
    { id: "pass", match: { prefix: "/1k/pass" }, upstream, cache: false },
    { id: "members", match: { prefix: "/1k/members" }, upstream, auth },
  ];
}

/** Enough more to make 10,000: sites of ten routes each, and a thousand prefixes on any host. */
export function manyRoutes(origin: Server): object[] {
  return Array.from({ length: 9997 }, (_, number) => ({
    id: `route-${number}`,
    match: {
      ...(number >= 1000 && { hosts: [`site-${Math.floor(number / 10)}.example.com`] }),
      prefix: `/1k/part-${number}`,
    },
    upstream: `http://127.0.0.1:${origin.port}`,
    cache: { ttl: 60 + number, tags: [`tag-${number}`] },
  }));
}

/** With default settings but for one worker. Its Node and Postgres share the core, and count towards its CPU time. */
export async function startContender(name: string, routes: object[]): Promise<Server & { larder: Larder }> {
  const larder = await startLarder({ workers: 1 });
  expect((await larder.api("PUT", "/v1/config", { routes })).status).toBe(200);
  const pids = family(larder.pid);
  pin(pids, SERVER_CORE);
  return { name, port: larder.port, pids, larder };
}
