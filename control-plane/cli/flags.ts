// The flags of the server commands.

import { availableParallelism, hostname } from "node:os";
import type { Command } from "commander";
import { type AccessLog, accessLogFormats } from "../../nginx/access-log.js";
import type { Address } from "../../nginx/address.js";
import { identifier } from "../input/fields.js";
import { network } from "../rules/network.js";
import { clusterCaFlag, type ClusterFlags, type MemberFlags, memberFlags, nodeExpiryFlag } from "./cluster-flags.js";
import { defaultDataFolder } from "./data-folder.js";
import { flag, parseAddress, parsedBy, parsePath } from "./flag.js";
import { type OriginFlags, originFlags } from "./origin-flags.js";
import { capacity, count, interval, size } from "./units.js";

interface CommonFlags extends ClusterFlags {
  dataDir: string;
  user?: string;
}

export interface ControlFlags extends CommonFlags {
  api: Address;
  databaseUrl?: string;
  postgres?: string;
  origin?: string;
  config?: string;
  nodeExpiry: number;
}

export interface NodeFlags extends CommonFlags, OriginFlags, MemberFlags {
  name: string;
  listen: Address;
  tlsListen?: Address;
  adminListen?: Address;
  accessLog?: string;
  accessLogFormat: AccessLog["format"];
  clientTimeout: number;
  workers: number;
  nginx?: string;
  trustedProxies?: string[];
  zones?: string;
  cacheSize: number;
  sweepInterval: number;
  memorySize: number;
  marksSize: number;
  verdictsSize: number;
}

const parseBlocks = (text: string) =>
  text
    .split(/[\s,]+/)
    .filter((block) => block !== "")
    .map(parsedBy(network));

export const listenFlag = (description: string) =>
  flag("--listen <host:port>", description, parseAddress, "127.0.0.1:8080");

export const commonFlags = () => [
  flag("--data-dir <dir>", "the folder for everything that Larder writes", parsePath, defaultDataFolder()),
  flag("--user <name>", "as root, whom nginx's workers and Postgres run as (default: larder, else nobody)"),
  clusterCaFlag(),
];

export const controlFlags = () => [
  flag("--api <host:port>", "where the API listens", parseAddress, "127.0.0.1:7070"),
  // Not parsed here, because commander would quote the password in its complaint.
  flag("--database-url <url>", "a Postgres server to use instead of the embedded one"),
  flag("--postgres <dir>", "the embedded one's bin folder (default: found or fetched)", parsePath).conflicts(
    "databaseUrl",
  ),
  flag("--origin <url>", "add a catch-all route, `default`, to this origin"),
  flag("--config <file>", "rules to apply at start, in YAML or JSON", parsePath),
  nodeExpiryFlag(),
];

export const nodeFlags = (usualName = hostname()) => [
  listenFlag("where traffic arrives"),
  flag("--tls-listen <host:port>", "where HTTPS and HTTP/2 traffic arrives (default: nowhere)", parseAddress),
  flag("--client-timeout <duration>", "how long a client may send or take nothing", parsedBy(interval), "60s"),
  flag("--name <name>", "the node's name", parsedBy(identifier), usualName),
  flag("--admin-listen <host:port>", "a TCP address for the node's health checks and for pushes", parseAddress),
  flag("--access-log <file>", "log each request; SIGUSR1 reopens the file (default: no log)", parsePath),
  flag("--access-log-format <format>", "the form of its lines", undefined, "json").choices(accessLogFormats),
  flag("--workers <n>", "nginx worker processes", parsedBy(count(1, 1024)), String(availableParallelism())),
  flag("--nginx <path>", "the nginx or OpenResty binary (default: found or fetched)", parsePath),
  flag("--trusted-proxies <cidr,...>", "peers whose X-Forwarded-* headers are believed (default: none)", parseBlocks),
  flag("--cache-size <size>", "the size of the default zone", parsedBy(capacity), "10g"),
  flag("--zones <file>", "cache zones, in YAML or JSON", parsePath),
  flag("--sweep-interval <duration>", "how often purged files are deleted", parsedBy(interval), "10m"),
  flag("--memory-size <size>", "each worker's memory for hot responses; 0 for none", parsedBy(size), "32m"),
  flag("--marks-size <size>", "shared memory for purge marks", parsedBy(capacity), "32m"),
  flag("--verdicts-size <size>", "shared memory for auth verdicts and segments", parsedBy(capacity), "32m"),
  ...originFlags(),
  ...memberFlags(),
];

/**
 * Commander takes any value of a variable as given, even an empty one, and as "on" for a switch. Docker Compose and
 * systemd pass on an unset variable as an empty one, and LARDER_DEMO=false must not start the demo.
 */
export function dropUnsetVariables(program: Command): void {
  for (const option of program.commands
    .flatMap((command) => [command, ...command.commands])
    .flatMap(({ options }) => options)) {
    const name = option.envVar ?? "";
    const unset = option.isBoolean() ? /^(|0|false|no|off)$/i : /^$/;
    if (unset.test(process.env[name] ?? "")) Reflect.deleteProperty(process.env, name);
  }
}
