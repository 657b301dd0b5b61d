// Reading the live request, and bringing it in line with our copy.
import { contains, field, fits } from "../http/fields";
import { addForwardingHeaders } from "../http/forwarding";
import { createRequest, type Request } from "../http/request";
import { parseAuthority, type Authority } from "../http/url";
import { fileSize, readFile } from "../system/files";
import { decodeOwn } from "../system/json";
import type { Body } from "../upstream/call";
import { sendText } from "../upstream/failure";

/** The client on whose behalf an include is asked for. */
export interface Includer {
  address: string;
  scheme: string;
}

export const INCLUDER = "larder-includer";

function schemeOf(headers: HeaderMap): string {
  const claimed = field(headers, "x-forwarded-proto");
  if (claimed === undefined || ngxVar.larder_trusted_peer !== "1") return ngxVar.scheme ?? "http";
  // A proxy that adds to the list puts its own word last.
  return fits(string.lower(claimed), "https$") ? "https" : "http";
}

/** nginx takes a time to remove a header that grows with their number. */
const MAX_HEADERS = 1000;

/** In an absolute-form request the target names the host, and that overrides `Host` (RFC 9112 section 3.2.2). */
function authorityOf(line: string, headers: HeaderMap, scheme: string): Authority | undefined {
  let named, authority;
  if (contains(line, "://")) [named, authority] = string.match(line, "^%S+ +(%a+)://([^/? ]*)");
  if (named === undefined || authority === undefined) {
    const host = field(headers, "host") ?? ngxVar.host ?? "";
    // Load balancers' health checks speak HTTP/1.0, and name no host.
    return parseAuthority(host === "" ? "localhost" : host, scheme);
  }
  const hasOtherPort = string.lower(named) === "https" && !fits(authority, ":%d+$");
  return parseAuthority(hasOtherPort ? `${authority}:443` : authority, scheme);
}

/** Undefined if there are too many. */
export function readHeaders(): HeaderMap | undefined {
  const [headers, truncated] = ngx.req.get_headers(MAX_HEADERS);
  // The library's table also answers to other spellings of a name.
  setmetatable(headers, undefined);
  return truncated === undefined ? headers : undefined;
}

/** Undefined if it names no valid host. The request takes `headers` for its own, and changes them. */
export function readRequest(line: string, headers: HeaderMap): Request | undefined {
  const address = ngxVar.remote_addr ?? "";
  // Only the workers can reach the front's unix socket.
  const includer = address === "unix:" ? decodeOwn<Includer>(field(headers, INCLUDER)) : undefined;
  const scheme = includer?.scheme ?? schemeOf(headers);
  const named = authorityOf(line, headers, scheme);
  if (named === undefined) return undefined;
  const sent = ngxVar.request_uri ?? "/";
  const target = string.sub(sent, 1, 1) === "/" ? sent : `/${sent}`;
  const url = { scheme, host: named.host, authority: named.authority, target };
  const method = ngx.req.get_method();
  // HTTP/2 has no header for a body of unstated length.
  const mayHaveBody = (method === "POST" || method === "PUT" || method === "PATCH") && !headers.has("content-length");
  if (mayHaveBody && ngx.req.http_version() === 2) headers.set("transfer-encoding", "chunked");
  const request = createRequest(method, url, headers, includer?.address ?? address);
  if (includer !== undefined) request.isInclude = true;
  return request;
}

/** Has nginx take in the whole body: a large one into a file. */
export function takeBody(): Body {
  // lua-nginx-module 0.10.26, alone among its versions, cannot read an HTTP/2 body of unstated length.
  if (!pcall(ngx.req.read_body)[0]) sendText(411, "State the length of the body.\n");
  const file = ngx.req.get_body_file();
  if (file !== undefined) return { file, length: fileSize(file) ?? math.huge };
  const data = ngx.req.get_body_data() ?? "";
  return { data, length: data.length };
}

/** Undefined if it is longer than `limit`. */
export function readBody(limit: number): string | undefined {
  if ((tonumber(ngxVar.http_content_length) ?? 0) > limit) return undefined;
  const { length, data, file } = takeBody();
  if (length > limit) return undefined;
  return file === undefined ? data : readFile(file);
}

/** Makes nginx send upstream the headers that our copy has. */
export function commitHeaders(request: Request): void {
  addForwardingHeaders(request);
  for (const name of request.changed) {
    // Of a header that nginx knows, setting replaces only the first line.
    if (request.hadRepeats === true) ngx.req.set_header(name, undefined);
    ngx.req.set_header(name, request.headers.get(name));
  }
  request.changed = [];
}
