// Hosts beside the upstream: those that hold a repository's files, and the storage that it redirects to.
import { parseAuthority } from "../http/url";
import { poolAt } from "../origins/forward-proxy";
import type { OtherHost } from "../protocol/mirror";
import { fitsGlob } from "../routing/patterns";
import type { Pooled } from "../upstream/peers";

/** Below a route's prefix, this and a host's name stand for that host. */
export const MOUNT = "/_hosts/";

/** Gives the host, if it is listed. With no `scheme`, in whichever it is listed under. */
export function listedHost(hosts: OtherHost[], authority: string, scheme?: string): OtherHost | undefined {
  for (const listed of hosts) {
    if (fitsGlob(authority, listed.authority) && (scheme ?? listed.scheme) === listed.scheme)
      return { scheme: listed.scheme, authority };
  }
  return undefined;
}

export function poolOfHost({ scheme, authority }: OtherHost): Pooled | undefined {
  const named = parseAuthority(authority, scheme);
  return named && poolAt(`${scheme}://${authority}`, scheme, named);
}

/** Any other header could be a credential, the client's or the route's, and those are for the upstream alone. */
const HARMLESS = [
  "accept",
  "user-agent",
  "range",
  "if-range",
  "if-none-match",
  "if-modified-since",
  "if-match",
  "if-unmodified-since",
  "cdn-loop",
];

export function headersForOtherHost(headers: HeaderMap): HeaderMap {
  const kept: HeaderMap = new LuaMap();
  for (const [name, value] of headers) if (HARMLESS.includes(name)) kept.set(name, value);
  return kept;
}
