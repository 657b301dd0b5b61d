// The flags of the server commands. Each has a LARDER_* variable.

import { isIPv4, isIPv6 } from "node:net";
import { availableParallelism, hostname } from "node:os";
import { resolve } from "node:path";
import { type Command, InvalidArgumentError, Option } from "commander";
import type { z } from "zod";
import type { Address } from "../../nginx/address.js";
import { identifier } from "../input/fields.js";
import { network } from "../rules/network.js";
import { defaultDataFolder } from "./data-folder.js";
import { capacity, count, interval } from "./units.js";

export interface CommonFlags {
  dataDir: string;
  user?: string;
}

export interface ControlFlags extends CommonFlags {
  api: Address;
  databaseUrl?: string;
  origin?: string;
  config?: string;
}

export interface NodeFlags extends CommonFlags {
  name: string;
  listen: Address;
  adminListen?: Address;
  workers: number;
  nginx?: string;
  trustedProxies?: string[];
  zones?: string;
  cacheSize: number;
  sweepInterval: number;
  marksSize: number;
  verdictsSize: number;
}

export function flag(syntax: string, description: string, parse?: (text: string) => unknown, usual?: string): Option {
  const option = new Option(syntax, description);
  option.env(`LARDER_${option.name().toUpperCase().replaceAll("-", "_")}`);
  if (parse !== undefined) option.argParser(parse);
  return usual === undefined ? option : option.default(parse?.(usual) ?? usual, usual);
}

export const parsedBy = (schema: z.ZodType) => (text: string) => {
  const { data, error } = schema.safeParse(text);
  if (error !== undefined) throw new InvalidArgumentError(`It ${error.issues[0]?.message ?? "is malformed"}.`);
  return data;
};

export function parseAddress(text: string): Address {
  const [, bracketed, plain = "", digits] = /^(?:\[(.+)\]|([\w.-]+)):(\d+)$/.exec(text) ?? [];
  const port = Number(digits);
  const isHost = bracketed === undefined ? isIPv4(plain) || /[a-z]/i.test(plain) : isIPv6(bracketed);
  if (!isHost || !(port >= 1 && port <= 65_535)) {
    throw new InvalidArgumentError("Write HOST:PORT, such as 127.0.0.1:8080, 0.0.0.0:80 or [::1]:8080.");
  }
  return { host: bracketed ?? plain, port };
}

/** `HOST:PORT` stands for `http://HOST:PORT`. */
export function parseHttpUrl(text: string): string {
  const url = text.includes("://") ? text : `http://${text}`;
  if (!/^https?:/i.test(url) || !URL.canParse(url)) throw new InvalidArgumentError("Write an http or https URL.");
  return url.replace(/\/+$/, "");
}

const parsePath = (text: string) => {
  if (text === "") throw new InvalidArgumentError("The path is empty.");
  return resolve(text);
};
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
];

export const controlFlags = () => [
  flag("--api <host:port>", "where the API listens", parseAddress, "127.0.0.1:7070"),
  // Not parsed here, because commander would quote the password in its complaint.
  flag("--database-url <url>", "a Postgres server to use instead of the embedded one"),
  flag("--origin <url>", "add a catch-all route, `default`, to this origin"),
  flag("--config <file>", "rules to apply at start, in YAML or JSON", parsePath),
];

export const nodeFlags = (usualName = hostname()) => [
  listenFlag("where traffic arrives"),
  flag("--name <name>", "the node's name", parsedBy(identifier), usualName),
  flag("--admin-listen <host:port>", "a TCP address for the node's health checks and for pushes", parseAddress),
  flag("--workers <n>", "nginx worker processes", parsedBy(count(1, 1024)), String(availableParallelism())),
  flag("--nginx <path>", "the nginx or OpenResty binary (default: found or fetched)", parsePath),
  flag("--trusted-proxies <cidr,...>", "peers whose X-Forwarded-* headers are believed (default: none)", parseBlocks),
  flag("--cache-size <size>", "the size of the default zone", parsedBy(capacity), "10g"),
  flag("--zones <file>", "cache zones, in YAML or JSON", parsePath),
  flag("--sweep-interval <duration>", "how often purged files are deleted", parsedBy(interval), "10m"),
  flag("--marks-size <size>", "shared memory for purge marks", parsedBy(capacity), "32m"),
  flag("--verdicts-size <size>", "shared memory for auth verdicts and segments", parsedBy(capacity), "32m"),
];

/**
 * Commander takes any value of a variable as given, even an empty one, and as "on" for a switch. Docker Compose and
 * systemd pass on an unset variable as an empty one, and LARDER_DEMO=false must not start the demo.
 */
export function dropUnsetVariables(program: Command): void {
  for (const option of program.commands.flatMap((command) => command.options)) {
    const name = option.envVar ?? "";
    const unset = option.isBoolean() ? /^(|0|false|no|off)$/i : /^$/;
    if (unset.test(process.env[name] ?? "")) Reflect.deleteProperty(process.env, name);
  }
}
