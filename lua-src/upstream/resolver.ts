// Names to addresses, from the hosts file and then DNS. nginx's own resolver knows neither that file nor search domains.
import { parseAddress } from "../http/address";
import { contains, runs } from "../http/fields";
import { settings } from "../settings";
import { readFile } from "../system/files";

interface Answer {
  address?: string;
  ttl: number;
}

interface DnsClient {
  query(name: string, options: { qtype: number }): Answer[] | undefined;
  destroy?(): void;
}

interface DnsLibrary {
  TYPE_A: number;
  TYPE_AAAA: number;
  new: (
    this: DnsLibrary,
    options: { nameservers: [string, number][]; timeout: number; retrans: number },
  ) => DnsClient | undefined;
}

/** OpenResty's name for it, then Debian's. */
function loadDns(): DnsLibrary | undefined {
  for (const name of ["resty.dns.resolver", "nginx.dns.resolver"]) {
    const [found, library] = pcall(require, name);
    if (found) return library as DnsLibrary;
  }
  return undefined;
}

const dns = loadDns();
const MAX_TTL = 30;
/** Each may cost a request its whole connect timeout. */
const MAX_PER_FAMILY = 3;
const RETRY_SECONDS = 1;
const MAX_LOOKUP_SECONDS = 10;
/** How long a name that stopped resolving keeps its last addresses. */
const GRACE_SECONDS = 600;

const bracketed = (address: string) => (contains(address, ":") ? `[${address}]` : address);

interface Resolution {
  addresses: string[];
  ttl: number;
}

function fromHostsFile(name: string): Resolution | undefined {
  const addresses: string[] = [];
  for (const line of runs(readFile(settings.resolver.hostsFile) ?? "", "[^\n]+")) {
    const [address, ...names] = runs(string.lower(string.match(line, "^[^#]*")[0] ?? ""), "%S+");
    if (address === undefined || !names.includes(name) || parseAddress(address) === undefined) continue;
    addresses.push(address);
  }
  if (addresses.length === 0 && name === "localhost") addresses.push("127.0.0.1", "::1");
  return addresses.length === 0 ? undefined : { addresses, ttl: 5 };
}

/** In the order of resolv.conf(5). */
function candidates(name: string): string[] {
  const { search, ndots } = settings.resolver;
  const qualified = search.map((domain) => `${name}.${domain}`);
  return runs(name, "%.").length >= ndots ? [name, ...qualified] : [...qualified, name];
}

function ask(client: DnsClient, name: string, types: number[]): Resolution | undefined {
  for (const candidate of candidates(name)) {
    const found: Resolution = { addresses: [], ttl: MAX_TTL };
    for (const qtype of types) {
      const answers = client.query(candidate, { qtype });
      // Some name servers never answer a question about IPv6.
      if (answers === undefined) return found.addresses.length > 0 ? found : undefined;
      for (const { address, ttl } of answers) {
        if (address !== undefined) found.addresses.push(address);
        found.ttl = math.max(1, math.min(found.ttl, ttl));
      }
    }
    if (found.addresses.length > 0) return found;
  }
  return undefined;
}

function fromDns(name: string): Resolution | undefined {
  const nameservers = settings.resolver.nameservers.map(({ address, port }): [string, number] => [
    bracketed(address),
    port,
  ]);
  const client = nameservers.length === 0 ? undefined : dns?.new({ nameservers, timeout: 1000, retrans: 3 });
  if (dns === undefined || client === undefined) return undefined;
  const found = ask(client, name, [dns.TYPE_A, dns.TYPE_AAAA]);
  client.destroy?.();
  return found;
}

interface Known {
  addresses: string[];
  resolved: number;
  askAgain: number;
  failed: boolean;
  turn: number;
  /** The hosts file lists alternatives; DNS lists equals, which take turns. */
  rotates: boolean;
}

/** A forward proxy's wildcards let clients choose names, so the table is bounded. */
const MAX_NAMES = 50000;
let known = new LuaMap<string, Known>();
let knownCount = 0;

function refresh(host: string): Known {
  const listed = parseAddress(host) === undefined ? fromHostsFile(host) : { addresses: [host], ttl: math.huge };
  const found = listed ?? fromDns(host);
  const now = ngx.now();
  const last = known.get(host);
  const kept = last !== undefined && now - last.resolved < GRACE_SECONDS ? last : undefined;
  const next: Known = {
    addresses: found?.addresses.map((address) => bracketed(address)) ?? kept?.addresses ?? [],
    resolved: found === undefined ? math.min(now, last?.resolved ?? 0) : now,
    askAgain: now + (found?.ttl ?? RETRY_SECONDS),
    failed: found === undefined,
    turn: last?.turn ?? 0,
    rotates: listed === undefined,
  };
  if (found === undefined) ngx.log(ngx.ERR, "cannot resolve ", host);
  if (last === undefined && ++knownCount > MAX_NAMES) {
    known = new LuaMap();
    knownCount = 1;
  }
  known.set(host, next);
  return next;
}

function someOf(addresses: string[], isIPv6: boolean, turn: number): string[] {
  const family = addresses.filter((address) => contains(address, ":") === isIPv6);
  const first = turn % math.max(1, family.length);
  return family.slice(first).concat(family.slice(0, first)).slice(0, MAX_PER_FAMILY);
}

function refreshLater(host: string): void {
  ngx.timer.at(0, () => refresh(host));
}

/**
 * Empty if the name does not resolve. It waits for DNS the first time; after that only if `mayWait`, and not
 * while it lives on its last addresses, so that a name server that has gone silent does not slow requests down.
 */
export function resolve(host: string, mayWait: boolean): string[] {
  const now = ngx.now();
  let entry = known.get(host) ?? refresh(host);
  if (now >= entry.askAgain || now < entry.resolved - 1) {
    // Meanwhile other requests go on with the last addresses.
    entry.askAgain = now + MAX_LOOKUP_SECONDS;
    if (mayWait && (!entry.failed || entry.addresses.length === 0)) entry = refresh(host);
    else refreshLater(host);
  }
  const { addresses } = entry;
  if (addresses.length < 2) return addresses;
  const turn = entry.rotates ? entry.turn++ : 0;
  // IPv4 first, since more machines can reach it and more servers listen on it.
  return someOf(addresses, false, turn).concat(someOf(addresses, true, turn));
}
