// The node's flags that say which origins its routes can reach, and how.

import { realpathSync, statSync } from "node:fs";
import { isIP } from "node:net";
import { resolve } from "node:path";
import { InvalidArgumentError } from "commander";
import type { Resolver } from "../../lua-src/protocol/settings.js";
import type { OriginOptions } from "../../nginx/origins.js";
import { systemResolver } from "../../nginx/resolver.js";
import { asSet, identifier } from "../input/fields.js";
import { parseCertificates } from "../input/pem.js";
import { parseHost } from "../input/urls.js";
import { hostName } from "../rules/names.js";
import { bytes, uploadSize } from "../rules/units.js";
import { flag, parseAddress, parsedBy, parsePath } from "./flag.js";
import { blaming, decodeText, readUserFile, systemReason } from "./user-files.js";

export interface OriginFlags {
  folders?: string[];
  ca?: { name: string; file: string }[];
  maxUpload: number;
  resolver?: Resolver["nameservers"];
  searchDomains?: string[];
  hostsFile?: string;
}

const largestBundle = 4 * 1024 * 1024;

/** Items with commas between them. A flag that is given again adds to its list. */
function listOf<Item>(parse: (text: string) => Item) {
  return (text: string, earlier?: unknown) => [
    ...((earlier ?? []) as Item[]),
    ...text
      .split(",")
      .map((item) => item.trim())
      .filter((item) => item !== "")
      .map(parse),
  ];
}

function parseCa(text: string) {
  const [, name = "", file = ""] = /^([^=]*)=(.+)$/.exec(text) ?? [];
  // The fetcher's location for unverified HTTPS has the name none.
  if (!identifier.safeParse(name).success || name === "none") {
    throw new InvalidArgumentError("Write NAME=FILE, such as internal=/etc/ssl/internal-ca.pem.");
  }
  return { name, file: resolve(file) };
}

function parseNameserver(text: string) {
  const { host, port } = isIP(text) === 0 ? parseAddress(text) : { host: text, port: 53 };
  if (isIP(host) === 0 || host.includes("%")) throw new InvalidArgumentError("A name server needs an IP address.");
  return { address: host, port };
}

const parseDomain = (text: string) => parseHost(String(parsedBy(hostName)(text)));

export const originFlags = () => [
  flag("--folders <dir,...>", "folders that routes may serve files and PHP from (default: none)", listOf(parsePath)),
  flag("--ca <name=file,...>", "CAs that upstreams can name, beside `system`", listOf(parseCa)),
  flag("--max-upload <size>", "the largest request body", parsedBy(uploadSize.transform(bytes)), "1g"),
  flag("--resolver <address,...>", "name servers (default: from /etc/resolv.conf)", listOf(parseNameserver)),
  flag("--search-domains <domain,...>", "for short names (default: from /etc/resolv.conf)", listOf(parseDomain)),
  flag("--hosts-file <file>", "names that need no DNS (default: /etc/hosts)", parsePath),
];

/** As given, which is how rules will spell it, and with its links resolved, which is how the node judges paths. */
function spellingsOf(folder: string): string[] {
  try {
    if (statSync(folder).isDirectory()) return [folder, realpathSync(folder)];
  } catch (error) {
    throw new Error(`--folders: cannot use ${folder}: ${systemReason(error)}`, { cause: error });
  }
  throw new Error(`--folders: ${folder} is not a folder`);
}

function readBundle(file: string): string {
  const text = decodeText(readUserFile(file, largestBundle), file);
  return blaming(file, () => parseCertificates(text)).join("");
}

export function loadOriginOptions({ folders = [], ca = [], hostsFile, ...flags }: OriginFlags): OriginOptions {
  const cas = new Map<string, string>();
  for (const { name, file } of ca) cas.set(name, (cas.get(name) ?? "") + blaming("--ca", () => readBundle(file)));
  if (hostsFile !== undefined) blaming("--hosts-file", () => readUserFile(hostsFile, Infinity));
  const system = systemResolver();
  return {
    folders: asSet(folders.flatMap(spellingsOf)),
    cas,
    maxUpload: flags.maxUpload,
    resolver: {
      ...system,
      hostsFile: hostsFile ?? system.hostsFile,
      nameservers: flags.resolver ?? system.nameservers,
      search: flags.searchDomains ?? system.search,
    },
  };
}
