// Writes all that nginx reads into a node's folder: its configuration, the node's settings and the Lua.

import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { mkdirSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import type { Disk, NodeSettings } from "../lua-src/protocol/settings.js";
import { type AccessLog, prepareAccessLog } from "./access-log.js";
import { type Account, copyForReading, makePrivateFolder } from "./account.js";
import { type Address, formatAddress } from "./address.js";
import { portsFile } from "./drain.js";
import { moduleLines, type NginxBuild, searchPath } from "./locate.js";
import { caNames, type OriginOptions, prepareTls, tlsPools } from "./origins.js";
import type { Passage } from "./passage.js";
import {
  cachePathLine,
  indexSize,
  prepareDisks,
  prepareTempFolder,
  totalObjects,
  type ZoneOptions,
} from "./storage.js";
import { quote, renderLines, renderTemplate } from "./template.js";

export interface NodeOptions {
  name: string;
  version: string;
  /** The admin token, if the node was given it. */
  token: string | undefined;
  nodeToken: string;
  /** In PEM. With it, `adminListen` speaks HTTPS. */
  adminTls: { chain: string; key: string } | undefined;
  bypassAfterSeconds: number | undefined;
  /** The node's part of the data folder. */
  folder: string;
  account: Account | undefined;
  listen: Address;
  tlsListen: Address | undefined;
  adminListen: Address | undefined;
  accessLog: AccessLog | undefined;
  clientTimeoutSeconds: number;
  workers: number;
  /** CIDR blocks. */
  trustedProxies: string[];
  zones: ZoneOptions[];
  origins: OriginOptions;
  /** A folder that is Larder's alone, for the zones that use one. */
  tempPath: string | undefined;
  marksSize: number;
  verdictsSize: number;
  /** For each worker. */
  memorySize: number;
}

export interface Configuration {
  /** nginx's prefix, as nginx reaches it. It holds nginx.conf. */
  prefix: string;
  /** As Larder reaches it. */
  adminSocket: string;
  /** With the paths by which Larder reaches them. */
  disks: Disk[];
}

const compiledLua = fileURLToPath(new URL("../lua", import.meta.url));
const mostOpenFiles = 65_536;
const includes = ["cache.conf", "fetcher.conf", "front.conf", "origin.conf", "tls.conf", "types.conf"];

/** A worker's connections, to clients and origins together. The rest is left for cache files. */
export const connectionLimit = (openFiles: number) => Math.floor(openFiles * 0.75);

export function openFileLimit(): number {
  const hardLimit = Number(execFileSync("/bin/sh", ["-c", "ulimit -Hn"], { encoding: "utf8" }));
  return Number.isNaN(hardLimit) ? mostOpenFiles : Math.min(hardLimit, mostOpenFiles);
}

/** Workers load modules while they run, and may not be able to read the folder that Larder is installed in. */
function copyLua(build: NginxBuild, folder: string): void {
  copyForReading(compiledLua, join(folder, "lua"));
  for (const libraries of build.luaFolders) copyForReading(libraries, join(folder, "lualib"));
}

function httpsLines(address: Address, { version }: NginxBuild): string[] {
  // nginx 1.25.1 made a directive of the parameter.
  const hasDirective = version.localeCompare("1.25.1", "en", { numeric: true }) >= 0;
  const http2 = hasDirective
    ? { http2Flag: "", http2Directive: "http2 on;" }
    : { http2Flag: "http2", http2Directive: [] };
  return renderLines("https.conf", { listen: quote(formatAddress(address)), ...http2 });
}

const sha256 = (text: string) => createHash("sha256").update(text).digest("hex");

/** Only the master reads the key. */
function adminLines({ adminListen, adminTls }: NodeOptions, conf: string, prefix: string): string[] {
  if (adminListen === undefined) return [];
  const listen = quote(formatAddress(adminListen));
  if (adminTls === undefined) return [`listen ${listen};`];
  writeFileSync(join(conf, "admin.pem"), adminTls.chain + adminTls.key, { mode: 0o600 });
  return renderLines("admin-tls.conf", { listen, file: quote(`${prefix}/admin.pem`) });
}

export function configure(options: NodeOptions, build: NginxBuild, passage: Passage): Configuration {
  const { account, folder, origins } = options;
  const ownFolder = (name: string) => makePrivateFolder(account, join(folder, name));
  for (const name of ["conf", "sockets", "bodies", "temp"])
    rmSync(join(folder, name), { recursive: true, force: true });

  const conf = join(folder, "conf");
  mkdirSync(conf);
  copyLua(build, conf);
  const prefix = passage.to(conf);
  const sockets = passage.toSockets(ownFolder("sockets"));
  const socket = (name: string) => `${sockets.forChild}/${name}.sock`;
  const disks = options.zones
    .flatMap((zone) => prepareDisks(zone, account))
    .map((disk) => ({ disk, path: passage.to(disk.path) }));
  const tempPath = passage.to(
    options.tempPath === undefined ? ownFolder("temp") : prepareTempFolder(options.tempPath, account),
  );

  const settings: NodeSettings = {
    name: options.name,
    version: options.version,
    tokenDigest: options.token && sha256(options.token),
    nodeTokenDigest: sha256(options.nodeToken),
    peerSecret: sha256(`peer ${options.nodeToken}`),
    bypassAfter: options.bypassAfterSeconds,
    stateDir: passage.to(ownFolder("state")),
    fetcherSocket: socket("fetcher"),
    refresherSocket: socket("refresher"),
    includeSocket: socket("include"),
    workers: options.workers,
    memorySize: options.memorySize,
    port: options.listen.port,
    tlsPort: options.tlsListen?.port,
    zones: options.zones.map((zone) => ({
      name: zone.name,
      inactiveSeconds: zone.inactiveSeconds,
      disks: disks
        .filter(({ disk }) => disk.zone === zone)
        .map(({ disk, path }) => ({ id: disk.id, path, weight: disk.weight, ...(zone.usesTempPath && { tempPath }) })),
    })),
    objects: totalObjects(options.zones),
    resolver: origins.resolver,
    cas: caNames(origins),
    folders: origins.folders,
    privateFolder: realpathSync(dirname(folder)),
    maxUpload: origins.maxUpload,
    tlsPools,
  };

  const openFiles = openFileLimit();
  const holes = {
    modules: moduleLines(build),
    user: account === undefined ? [] : `user ${quote(account.name)} ${quote(account.group)};`,
    pidFile: quote(`${prefix}/nginx.pid`),
    workers: options.workers,
    openFiles,
    connections: connectionLimit(openFiles),
    bodyTempPath: quote(passage.to(ownFolder("bodies"))),
    proxyTempPath: quote(tempPath),
    cachePaths: disks.map(({ disk, path }) => cachePathLine(disk, path)),
    luaPath: searchPath([`${prefix}/lua`, `${prefix}/lualib`], "lua"),
    luaCPath: searchPath([`${prefix}/lualib`], "so"),
    indexSize: indexSize(options.zones),
    marksSize: options.marksSize,
    verdictsSize: options.verdictsSize,
    settingsFile: quote(`${prefix}/settings.json`),
    trustedPeers: options.trustedProxies.map((block) => `${quote(block)} 1;`),
    trustedProxies: options.trustedProxies.map((block) => `set_real_ip_from ${quote(block)};`),
    includeSocket: quote(`unix:${settings.includeSocket}`),
    clientTimeout: `${Math.ceil(options.clientTimeoutSeconds * 1000)}ms`,
    maxUpload: settings.maxUpload,
    ...prepareAccessLog(options.accessLog, account, passage),
    ...prepareTls(origins, conf, prefix),
    fetcherSocket: quote(`unix:${settings.fetcherSocket}`),
    refresherSocket: quote(`unix:${settings.refresherSocket}`),
    adminListen: [`listen ${quote(`unix:${socket("admin")}`)};`, ...adminLines(options, conf, prefix)],
  };

  // Only the master reads the settings, and a weak token could be guessed from its digest.
  writeFileSync(join(conf, "settings.json"), JSON.stringify(settings, undefined, 2), { mode: 0o600 });
  for (const name of includes) writeFileSync(join(conf, name), renderTemplate(name));
  const https = options.tlsListen === undefined ? [] : httpsLines(options.tlsListen, build);
  writeFileSync(
    join(conf, portsFile),
    renderTemplate(portsFile, { listen: quote(formatAddress(options.listen)), https }),
  );
  writeFileSync(join(conf, "nginx.conf"), renderTemplate("nginx.conf", holes));
  return {
    prefix,
    adminSocket: `${sockets.forLarder}/admin.sock`,
    disks: disks.map(({ disk: { id, path, weight } }) => ({ id, path, weight })),
  };
}
