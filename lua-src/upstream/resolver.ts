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
const RETRY_SECONDS = 1;
/** How long a name that stopped resolving keeps its last addresses. */
const GRACE_SECONDS = 600;

interface Resolution {
  addresses: string[];
  ttl: number;
}

function fromHostsFile(name: string): Resolution | undefined {
  const addresses: string[] = [];
  for (const line of runs(readFile(settings.resolver.hostsFile) ?? "", "[^\n]+")) {
    const [address, ...names] = runs(string.lower(string.match(line, "^[^#]*")[0] ?? ""), "%S+");
    if (address === undefined || !names.includes(name) || parseAddress(address) === undefined) continue;
    // IPv4 first: more servers listen on it.
    if (contains(address, ":")) addresses.push(address);
    else addresses.unshift(address);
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
    for (const qtype of types) {
      const answers = client.query(candidate, { qtype });
      if (answers === undefined) return undefined;
      const found: Resolution = { addresses: [], ttl: MAX_TTL };
      for (const { address, ttl } of answers) {
        if (address !== undefined) found.addresses.push(address);
        found.ttl = math.max(1, math.min(found.ttl, ttl));
      }
      if (found.addresses.length > 0) return found;
    }
  }
  return undefined;
}

function fromDns(name: string): Resolution | undefined {
  const nameservers = settings.resolver.nameservers.map(({ address, port }): [string, number] => [
    contains(address, ":") ? `[${address}]` : address,
    port,
  ]);
  const client = nameservers.length === 0 ? undefined : dns?.new({ nameservers, timeout: 1000, retrans: 3 });
  if (dns === undefined || client === undefined) return undefined;
  const found = ask(client, name, [dns.TYPE_A, dns.TYPE_AAAA]);
  client.destroy?.();
  return found;
}

const known = new LuaMap<string, { addresses: string[]; resolved: number; askAgain: number }>();

/** Empty if the name does not resolve. May yield. */
export function resolve(host: string): string[] {
  const now = ngx.now();
  const last = known.get(host);
  if (last !== undefined && now < last.askAgain && now >= last.resolved) return last.addresses;
  // While this request asks, others go on with the last addresses.
  if (last !== undefined && last.addresses.length > 0) last.askAgain = now + RETRY_SECONDS;

  const isAddress = parseAddress(host) !== undefined;
  const found = isAddress ? { addresses: [host], ttl: math.huge } : (fromHostsFile(host) ?? fromDns(host));
  if (found !== undefined) {
    const addresses = found.addresses.map((address) => (contains(address, ":") ? `[${address}]` : address));
    known.set(host, { addresses, resolved: now, askAgain: now + found.ttl });
    return addresses;
  }
  const addresses = last !== undefined && now - last.resolved < GRACE_SECONDS ? last.addresses : [];
  known.set(host, { addresses, resolved: math.min(now, last?.resolved ?? 0), askAgain: ngx.now() + RETRY_SECONDS });
  return addresses;
}
