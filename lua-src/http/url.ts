// The one reading of URLs that lookups and purges share.
import { contains, fits } from "./fields";

export interface Authority {
  /** Lower case, without a port or a final dot. */
  host: string;
  /** The host, with its port unless that is the scheme's own. */
  authority: string;
}

export interface Url extends Authority {
  scheme: string;
  /** The path and query as written. */
  target: string;
}

function readAuthority(text: string, scheme: string): Authority | undefined {
  const lower = string.lower(text);
  let [host, rest] = string.match(lower, "^([%w._-]+)(.*)$");
  if (host === undefined) [host, rest] = string.match(lower, "^(%[[%x:.]+%])(.*)$");
  if (host === undefined || rest === undefined || host.length > 255) return undefined;
  if (string.sub(host, -1) === ".") host = string.sub(host, 1, -2);
  if (rest === "" || rest === ":") return { host, authority: host };
  const port = fits(rest, "^:%d+$") ? tonumber(string.sub(rest, 2)) : undefined;
  if (port === undefined || port > 65535) return undefined;
  return { host, authority: port === (scheme === "https" ? 443 : 80) ? host : `${host}:${port}` };
}

const MAX_REMEMBERED = 1024;
let remembered = new LuaMap<string, Authority>();
let rememberedCount = 0;

/** Most requests name one of a few hosts, and LuaJIT does not compile pattern matching. */
export function parseAuthority(text: string, scheme: string): Authority | undefined {
  const name = `${scheme} ${text}`;
  const known = remembered.get(name);
  if (known !== undefined) return known;
  const read = readAuthority(text, scheme);
  if (read === undefined || text.length > 300) return read;
  if (++rememberedCount % MAX_REMEMBERED === 0) remembered = new LuaMap();
  remembered.set(name, read);
  return read;
}

export function parseUrl(text: string): Url | undefined {
  const [scheme, name, target] = string.match(text, "^([Hh][Tt][Tt][Pp][Ss]?)://([^/?#]*)([^#]*)");
  if (scheme === undefined || name === undefined || target === undefined) return undefined;
  const parsed = parseAuthority(name, string.lower(scheme));
  if (parsed === undefined) return undefined;
  return {
    scheme: string.lower(scheme),
    host: parsed.host,
    authority: parsed.authority,
    target: string.sub(target, 1, 1) === "/" ? target : `/${target}`,
  };
}

/** The path, and the query with its `?`. */
export function splitTarget(target: string): LuaMultiReturn<[string, string]> {
  const [mark] = string.find(target, "?", 1, true);
  if (mark === undefined) return $multi(target, "");
  return $multi(string.sub(target, 1, mark - 1), string.sub(target, mark));
}

const escapeByte = (byte: string) => string.format("%%%02X", string.byte(byte));

/** Escapes each byte that fits a Lua character class. */
export function escape(text: string, bytes: string): string {
  const [escaped] = string.gsub(text, bytes, escapeByte);
  return escaped;
}

const decodeByte = (hex: string) => string.char(tonumber(hex, 16) ?? 0);

/**
 * Gives escapes upper case, and escapes the bytes that are not printable ASCII. `%41` stays apart from `A`:
 * many origins route on the path as sent, so they would answer the two differently.
 */
export function normalise(text: string): string {
  // LuaJIT compiles a call of PCRE, but not one of its own patterns.
  const [odd, , failure] = ngx.re.find(text, "[^!-$&-~]", "jo");
  if (odd === undefined && failure === undefined) return text;
  const [upper] = string.gsub(text, "%%%x%x", string.upper);
  return escape(upper, "[^!-~]");
}

export function decode(text: string): string {
  if (!contains(text, "%")) return text;
  const [decoded] = string.gsub(text, "%%(%x%x)", decodeByte);
  return decoded;
}

function mergeSlashes(path: string): string {
  if (!contains(path, "//")) return path;
  const [merged] = string.gsub(path, "//+", "/");
  return merged;
}

/** A path as routes and conditions see it: decoded, with slashes merged. */
export function routingPath(path: string): string {
  return mergeSlashes(decode(path));
}

/** What else origins may take a normalised path for, beside its routing path. */
export function otherReadings(path: string, routed: string): string[] {
  const readings: string[] = [];
  // Most frameworks keep `%2F` and empty segments.
  if (contains(path, "%2F") || contains(path, "//")) readings.push(decode(string.gsub(path, "%%2F", "%%252F")[0]));
  // Servlet containers drop a segment's parameters, and IIS takes `\` for a slash.
  if (contains(routed, ";")) readings.push(mergeSlashes(string.gsub(routed, ";[^/]*", "")[0]));
  if (contains(routed, "\\")) readings.push(mergeSlashes(string.gsub(routed, "\\", "/")[0]));
  return readings;
}

/** Some servers also take `\` for a slash, and drop `;parameters` from a segment. */
export function hasDotSegment(decodedPath: string): boolean {
  return (contains(decodedPath, "/.") || contains(decodedPath, "\\.")) && fits(`${decodedPath}/`, "[/\\]%.%.?[/\\;]");
}

/** Resolves a reference (RFC 3986 section 5.2) to a target; undefined if it leads to another host. */
export function resolveReference(base: Url, reference: string): string | undefined {
  const written = string.match(reference, "^[^#]*")[0] ?? "";
  if (fits(written, "^//") || fits(written, "^%a[%w+.-]*:")) {
    const url = parseUrl(fits(written, "^//") ? `${base.scheme}:${written}` : written);
    return url?.host === base.host ? url.target : undefined;
  }
  const [basePath] = splitTarget(base.target);
  const [path, query] = splitTarget(written);
  if (path === "") return query === "" ? base.target : basePath + query;

  const joined = fits(path, "^/") ? path : (string.match(basePath, "^.*/")[0] ?? "/") + path;
  const kept: string[] = [];
  for (const [segment] of string.gmatch(joined, "/([^/]*)")) {
    if (segment === "..") kept.pop();
    else if (segment !== ".") kept.push(segment ?? "");
  }
  if (fits(joined, "/%.%.?$")) kept.push("");
  return `/${table.concat(kept, "/")}${query}`;
}
