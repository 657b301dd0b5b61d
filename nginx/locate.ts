// Finds an nginx that can run Larder, or fetches one.

import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { mkdir, rm, writeFile } from "node:fs/promises";
import { delimiter, join, resolve } from "node:path";
import { promisify } from "node:util";
import { canFetchPackages, libraryFolders, sharedPackageFolder, unpackPackages } from "./debian.js";
import { quote, renderTemplate } from "./template.js";

const run = promisify(execFile);

export interface NginxBuild {
  binary: string;
  env: NodeJS.ProcessEnv;
  /** Of nginx itself, which OpenResty's own begins with. */
  version: string;
  /** Dynamic modules, in the order in which they load. */
  modules: string[];
  /** Folders of Lua modules and Lua C modules that are not on the build's own search paths. */
  luaFolders: string[];
}

const packages = [
  "nginx",
  "libnginx-mod-http-lua",
  "libnginx-mod-http-ndk",
  "lua-resty-core",
  "lua-resty-lrucache",
  "lua-cjson",
  "lua-nginx-dns",
];
const binaryInTree = "/usr/sbin/nginx";
export const howToInstall =
  "Install OpenResty 1.25 or later (on macOS: brew install openresty/brew/openresty), or on Debian 12 or Ubuntu 24.04 " +
  `run: apt-get install ${packages.join(" ")}. Name it with --nginx if it is not on PATH`;

export const moduleLines = (build: NginxBuild) => build.modules.map((file) => `load_module ${quote(file)};`);

/** The closing `;;` stands for the build's own search path. */
export const searchPath = (folders: string[], extension: "lua" | "so") =>
  quote(`${folders.map((folder) => `${folder}/?.${extension}`).join(";")};;`);

async function describe(binary: string): Promise<NginxBuild> {
  const root = binary.endsWith(binaryInTree) ? binary.slice(0, -binaryInTree.length) : "";
  const libraries = root === "" ? [] : await libraryFolders(root);
  const env = {
    PATH: process.env.PATH,
    LD_LIBRARY_PATH: [...libraries, process.env.LD_LIBRARY_PATH ?? []].flat().join(":"),
  };
  const { stderr: version } = await run(binary, ["-V"], { env, timeout: 10_000 });
  if (!version.includes("nginx version:")) throw new Error("it is not nginx");

  const option = (name: string) => new RegExp(`--${name}=(\\S+)`).exec(version)?.[1];
  const moduleFolder = root + (option("modules-path") ?? `${option("prefix") ?? "/usr/local/nginx"}/modules`);
  const modules = ["ndk_http_module.so", "ngx_http_lua_module.so"].map((file) => join(moduleFolder, file));
  const luaFolders = root === "" ? [] : [join(root, "usr", "share"), ...libraries].map((at) => join(at, "lua", "5.1"));
  return {
    binary,
    env,
    version: /nginx version: .*?\/([\d.]+)/.exec(version)?.[1] ?? "",
    modules: modules.filter(existsSync),
    luaFolders: luaFolders.filter(existsSync),
  };
}

function explainFailure(error: unknown): string {
  const { stderr = "", code, message } = error as NodeJS.ErrnoException & { stderr?: string };
  if (code === "ENOENT") return "there is no such file";
  if (stderr.includes('unknown directive "thread_pool"')) return "it was built without --with-threads";
  if (stderr.includes('unknown directive "real_ip')) return "it was built without --with-http_realip_module";
  if (stderr.includes('unknown directive "gunzip')) return "it was built without --with-http_gunzip_module";
  if (stderr.includes('unknown directive "ssl_')) return "it was built without --with-http_ssl_module";
  if (stderr.includes('unknown directive "http2_')) return "it was built without --with-http_v2_module";
  if (stderr.includes('unknown directive "lua_')) return "it has no Lua module";
  return (stderr === "" ? message : stderr).replace(/\n[^]*/, "").replace(/^.*\[\w+\] (\d+#\d+: )?/, "");
}

/** Resolves to the build, or to why it will not do. */
async function probe(binary: string, folder: string): Promise<NginxBuild | string> {
  const file = join(folder, `probe-${process.pid}.conf`);
  try {
    const build = await describe(binary);
    const holes = {
      modules: moduleLines(build),
      pidFile: quote(`${file}.pid`),
      luaPath: searchPath(build.luaFolders, "lua"),
      luaCPath: searchPath(build.luaFolders, "so"),
    };
    await writeFile(file, renderTemplate("probe.conf", holes));
    await run(binary, ["-e", "stderr", "-p", folder, "-c", file], { env: build.env, timeout: 10_000 });
    return build;
  } catch (error) {
    return explainFailure(error);
  } finally {
    await rm(file, { force: true });
  }
}

function installedBinaries(): string[] {
  const folders = [...(process.env.PATH ?? "").split(delimiter), "/usr/sbin"].filter((folder) => folder !== "");
  return ["openresty", "nginx"].flatMap((name) => folders.map((folder) => resolve(folder, name)));
}

export interface Search {
  /** The user's choice. Nothing else is tried. */
  binary?: string;
  /** Where to unpack Debian's packages when no nginx at hand will do. */
  unpackInto: string;
  log: (line: string) => void;
}

/** The first nginx at hand that will do, and why those before it would not. It writes only to `scratch`. */
export async function findNginx({ binary, unpackInto }: Omit<Search, "log">, scratch: string) {
  const unpacked = [sharedPackageFolder("nginx"), unpackInto].map((root) => root + binaryInTree);
  const candidates = binary === undefined ? [...installedBinaries(), ...unpacked].filter(existsSync) : [binary];
  const rejections: string[] = [];
  for (const candidate of new Set(candidates)) {
    const found = await probe(resolve(candidate), scratch);
    if (typeof found !== "string") return { build: { ...found, isUnpacked: unpacked.includes(candidate) }, rejections };
    rejections.push(`cannot use ${candidate}: ${found}`);
  }
  return { build: undefined, rejections };
}

export async function locateNginx({ binary, unpackInto, log }: Search): Promise<NginxBuild> {
  const scratch = resolve(unpackInto, "..");
  await mkdir(scratch, { recursive: true });
  const { build, rejections } = await findNginx({ binary, unpackInto }, scratch);
  if (build !== undefined) return build;
  if (binary !== undefined) throw new Error(`${rejections.join()}. ${howToInstall}`);
  for (const rejection of rejections) log(rejection);

  if (!canFetchPackages()) throw new Error(`found no nginx with Lua. ${howToInstall}`);
  log(`unpacking nginx and its Lua module into ${unpackInto}`);
  await rm(unpackInto, { recursive: true, force: true });
  // nginx's other dependencies, such as iproute2, serve only its system service.
  const found = await unpackPackages(packages, unpackInto, (name) => /^(lib|lua|zlib)/.test(name)).then(
    () => probe(unpackInto + binaryInTree, scratch),
    explainFailure,
  );
  if (typeof found === "string") throw new Error(`cannot get nginx with apt-get: ${found}. ${howToInstall}`);
  return found;
}
