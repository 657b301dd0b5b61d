// Turns a Location that names the origin into one that the client can follow.
import { hasPrefix } from "../http/fields";
import type { Request } from "../http/request";
import { normalise, parseUrl } from "../http/url";
import type { Route } from "../protocol/rules";
import type { Upstream } from "../protocol/upstreams";
import { isPooled } from "../upstream/peers";
import { render, type Scope } from "./template";

function namesOrigin(authority: string, { host }: Route, upstream: Upstream, request: Request): boolean {
  // An origin that redirects to the client's own name means it, as from http to https.
  if (authority === request.authority || upstream.kind === "s3") return false;
  if (typeof host === "object" && host.fixed === authority) return true;
  return isPooled(upstream) && upstream.pool.servers.some((server) => server.authority === authority);
}

export function editedLocation(location: string, route: Route, upstream: Upstream, scope: Scope): string {
  const { locations, ownLocations, rewrite } = route.shaping;
  for (const { from, to } of locations ?? []) {
    // `//example.com` starts with `/`, and is no path.
    const isOtherHost = from === "/" && hasPrefix(location, "//");
    if (hasPrefix(location, from) && !isOtherHost) return render(to, scope) + string.sub(location, from.length + 1);
  }
  const { request } = scope;
  const url = ownLocations ? parseUrl(location) : undefined;
  if (url === undefined || !namesOrigin(url.authority, route, upstream, request)) return location;
  // Sending the client back over plain HTTP would only bring it the same redirect to HTTPS again.
  const isPlain = !isPooled(upstream) || upstream.pool.tls === undefined;
  const scheme = isPlain && url.scheme === "https" ? "https" : request.scheme;
  const prefix = rewrite?.kind === "strip-prefix" ? normalise(route.match.value) : "";
  return `${scheme}://${request.authority}${prefix}${url.target}${string.match(location, "#.*$")[0] ?? ""}`;
}
