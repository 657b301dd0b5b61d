// What Larder tells the servers behind it about a request, and about itself.
import { settings } from "../settings";
import { SURROGATE_NAME } from "./cache-control";
import { contains, field, hasPrefix } from "./fields";
import { setHeader, type Request } from "./request";

let ownName: string | undefined;

/** This node's entry in `CDN-Loop` (RFC 8586). Nodes that share a name but not a folder or token may stand in a row. */
export function loopName(): string {
  ownName ??= `larder-${string.sub(ngx.md5(settings.name + settings.stateDir + settings.nodeTokenDigest), 1, 12)}`;
  return ownName;
}

export function hasLooped(headers: HeaderMap): boolean {
  const passed = field(headers, "cdn-loop");
  return passed !== undefined && contains(passed, loopName());
}

/** Whether a request came through any Larder's traffic port. */
export function cameThroughLarder(headers: HeaderMap): boolean {
  return contains(field(headers, "cdn-loop") ?? "", "larder-");
}

/** Larder's own word on the client, for the fields in which it gives that. */
export function forwardedValue(request: Request, name: string): string | undefined {
  if (name === "x-forwarded-for" || name === "x-real-ip") return request.address;
  if (name === "x-forwarded-proto") return request.scheme;
  return name === "x-forwarded-host" ? request.authority : undefined;
}

const ABOUT_THE_CLIENT = ["x-forwarded-for", "x-real-ip", "x-forwarded-proto", "x-forwarded-host"];

export function forwardingHeaders(request: Request): HeaderMap {
  const passed = field(request.headers, "cdn-loop");
  const headers: HeaderMap = new LuaMap();
  for (const name of ABOUT_THE_CLIENT) headers.set(name, forwardedValue(request, name) ?? "");
  headers.set("surrogate-capability", `${SURROGATE_NAME}="Surrogate/1.0"`);
  headers.set("cdn-loop", passed === undefined ? loopName() : `${passed}, ${loopName()}`);
  return headers;
}

/** Whether a field may be one of those above. */
export function mayBeForwarded(name: string): boolean {
  return hasPrefix(name, "x-") || name === "surrogate-capability" || name === "cdn-loop";
}

/** Not done for every request, since a plain hit has no use for them. */
export function addForwardingHeaders(request: Request): void {
  if (request.forwarded === true) return;
  request.forwarded = true;
  for (const [name, value] of forwardingHeaders(request)) setHeader(request, name, value);
}
