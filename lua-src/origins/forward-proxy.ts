// A forward proxy for plain HTTP. The request names its own origin, so it must be one that the rules list.
import type { Authority } from "../http/url";
import type { Upstream } from "../protocol/upstreams";
import { fitsGlob } from "../routing/patterns";
import type { Pooled } from "../upstream/peers";

type Proxy = Upstream & { kind: "proxy" };

function portOf({ host, authority }: Authority, scheme = "http"): number {
  return tonumber(string.sub(authority, host.length + 2)) ?? (scheme === "https" ? 443 : 80);
}

export function isListed({ hosts }: Proxy, asked: Authority): boolean {
  const port = portOf(asked);
  return hosts.some((listed) => listed.port === port && fitsGlob(asked.host, listed.host));
}

/** The origin that a request names, as a pool of one. */
export function poolAt(digest: string, scheme: string, asked: Authority): Pooled {
  const { authority } = asked;
  const host = string.match(asked.host, "^%[(.*)%]$")[0] ?? asked.host;
  const server = {
    url: `${scheme}://${authority}`,
    host,
    port: portOf(asked, scheme),
    authority,
    weight: 1,
    backup: false,
    down: false,
  };
  const retry = { onError: false, onTimeout: false, onStatus: [], tries: 1, within: 0 };
  const tls = scheme === "https" ? { ca: "system" } : undefined;
  return {
    kind: "http",
    digest,
    pool: { servers: [server], balance: "round-robin", maxFails: 0, failTimeout: 0, retry, tls },
  };
}
