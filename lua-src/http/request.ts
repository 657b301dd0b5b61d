// A request, parsed once. Decisions read and change this copy; nginx's own is brought in line only on the way upstream.
import { parseCookies, type Cookie } from "./cookies";
import { field, hasPrefix, isRepeated, tokens } from "./fields";
import { isPrivateField, namedByConnection, PROXY_FIELDS } from "./hop-by-hop";
import { normalise, routingPath, splitTarget, type Url } from "./url";

export interface Request extends Url {
  method: string;
  /** The client's address. */
  address: string;
  /** Normalised, but not decoded. */
  path: string;
  /** Normalised, with its `?`; "" if there is none. */
  query: string;
  routingPath: string;
  headers: HeaderMap;
  /** The names of the headers that differ from what the client sent. */
  changed: string[];
  /** Whether any of those had several lines. */
  hadRepeats?: boolean;
  cookies?: Cookie[];
  /** Whether it has been given the forwarding headers. */
  forwarded?: boolean;
  /** Whether Larder itself asks, for a part of a page. */
  isInclude?: boolean;
}

export function setHeader(request: Request, name: string, value: string | string[] | undefined): void {
  if (value === request.headers.get(name)) return;
  if (isRepeated(request.headers, name)) request.hadRepeats = true;
  if (value === undefined) request.headers.delete(name);
  else request.headers.set(name, value);
  if (name === "cookie") request.cookies = undefined;
  request.changed.push(name);
}

export function cookiesOf(request: Request): Cookie[] {
  return (request.cookies ??= parseCookies(field(request.headers, "cookie")));
}

export function cookieNamed(request: Request, name: string): Cookie | undefined {
  for (const cookie of cookiesOf(request)) if (cookie.name === name) return cookie;
  return undefined;
}

/**
 * Frameworks take these for the true client, host or URL. None is in the key, so a client that could set one could
 * choose what is stored for everyone. nginx itself drops the spellings with underscores or dots.
 */
const CLAIMS = new LuaSet<string>();
for (const name of ["forwarded", "x-real-ip", "x-original-url", "x-original-uri", "x-rewrite-url"]) CLAIMS.add(name);
for (const name of PROXY_FIELDS) CLAIMS.add(name);

function dropUntrusted(request: Request): void {
  const connection = field(request.headers, "connection");
  if (connection !== undefined && connection !== "keep-alive") {
    // A client must not be able to hide from the loop check either.
    for (const name of namedByConnection(connection)) if (name !== "cdn-loop") setHeader(request, name, undefined);
  }
  // Clients offer h2c on plain requests. An origin that took it up would give them a tunnel past every route and auth.
  const upgrade = field(request.headers, "upgrade");
  if (upgrade !== undefined && tokens(upgrade).includes("h2c")) setHeader(request, "upgrade", undefined);
  for (const [name] of request.headers) {
    if (CLAIMS.has(name) || hasPrefix(name, "x-forwarded-") || isPrivateField(name)) {
      setHeader(request, name, undefined);
    }
  }
}

export function createRequest(method: string, url: Url, headers: HeaderMap, address: string): Request {
  const [path, query] = splitTarget(normalise(url.target));
  const request: Request = {
    method,
    address,
    scheme: url.scheme,
    host: url.host,
    authority: url.authority,
    target: url.target,
    path,
    query,
    routingPath: routingPath(path),
    headers,
    changed: [],
  };
  dropUntrusted(request);
  // An origin that read only one of several lines would see another user than the key does.
  if (isRepeated(headers, "cookie")) setHeader(request, "cookie", field(headers, "cookie"));
  return request;
}

export function fullUrl(request: Request): string {
  return `${request.scheme}://${request.authority}${request.target}`;
}

export function hasBody({ headers }: Request): boolean {
  return headers.has("transfer-encoding") || (field(headers, "content-length") ?? "0") !== "0";
}

/** A body is streamed, and so is gone once it has been sent. */
export function canRepeat(request: Request): boolean {
  return !hasBody(request) && request.method !== "POST";
}
