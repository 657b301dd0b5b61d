// Reading the live request, and bringing it in line with our copy.
import { field, fits } from "../http/fields";
import { addForwardingHeaders } from "../http/forwarding";
import { createRequest, type Request } from "../http/request";
import { parseAuthority } from "../http/url";
import { fileSize, readFile } from "../system/files";

function schemeOf(headers: HeaderMap): string {
  const claimed = field(headers, "x-forwarded-proto");
  if (claimed === undefined || ngxVar.larder_trusted_peer !== "1") return ngxVar.scheme ?? "http";
  // A proxy that adds to the list puts its own word last.
  return fits(string.lower(claimed), "https$") ? "https" : "http";
}

/** Undefined if it names no valid host. */
export function readRequest(): Request | undefined {
  const headers = ngx.req.get_headers(0);
  // The library's table also answers to other spellings of a name.
  setmetatable(headers, undefined);
  const scheme = schemeOf(headers);
  // In an absolute-form request nginx takes the host from the target, and that overrides Host (RFC 9112 section 3.2.2).
  const host = ngxVar.host ?? "";
  const stated = parseAuthority(field(headers, "host") ?? host, scheme);
  const named = stated?.host === host ? stated : stated && parseAuthority(host, scheme);
  if (named === undefined) return undefined;
  const sent = ngxVar.request_uri ?? "/";
  const target = string.sub(sent, 1, 1) === "/" ? sent : `/${sent}`;
  const url = { scheme, host: named.host, authority: named.authority, target };
  return createRequest(ngx.req.get_method(), url, headers, ngxVar.remote_addr ?? "");
}

export interface Body {
  length: number;
  data?: string;
  file?: string;
}

/** Has nginx take in the whole body: a large one into a file. */
export function takeBody(): Body {
  ngx.req.read_body();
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
  for (const name of request.changed) ngx.req.set_header(name, request.headers.get(name));
  request.changed = [];
}
