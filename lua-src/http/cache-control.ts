// Cache-Control (RFC 9111 section 5.2), and the fields that address this cache in its place.
import { field, fits, members, tokens, trim } from "./fields";

/** Lower-case names; a directive without an argument has "". Of repeated directives the first counts. */
export type Directives = LuaMap<string, string>;

/** The name by which `Surrogate-Control` can address Larder. */
export const SURROGATE_NAME = "larder";

/** RFC 9111 section 1.2.2. */
const GREATEST_DELTA = 2147483648;

export function deltaSeconds(text: string | undefined): number | undefined {
  if (text === undefined || !fits(text, "^%d+$")) return undefined;
  return math.min(tonumber(text) ?? GREATEST_DELTA, GREATEST_DELTA);
}

/** Directives that forbid something. They count wherever they stand, however the field is malformed. */
const PROHIBITIONS = ["private", "no-store"];

function add(directives: Directives, member: string): void {
  const [name, argument] = string.match(member, "^([^=]*)=?(.*)$");
  const key = string.lower(trim(name ?? ""));
  const value = string.match(argument ?? "", '^"(.*)"$')[0] ?? argument ?? "";
  // The bare no-cache is stricter than the one with field names.
  if (!directives.has(key) || (key === "no-cache" && value === "")) directives.set(key, value);
}

export function parseCacheControl(value: string | undefined): Directives {
  const directives: Directives = new LuaMap();
  for (const member of members(value ?? "")) {
    add(directives, member);
    // "max-age=60; private" and "private max-age=60" are mistakes that people make.
    for (const [word] of string.gmatch(string.lower(string.match(member, '^[^"]*')[0] ?? ""), "[%a-]+")) {
      if (word !== undefined && PROHIBITIONS.includes(word)) add(directives, word);
    }
  }
  return directives;
}

/** RFC 9213 section 2.1: a field that is empty, or is not a Structured Fields dictionary, is ignored. */
function parseTargeted(value: string | undefined): Directives | undefined {
  const list = members(value ?? "");
  if (list.length === 0) return undefined;
  const directives: Directives = new LuaMap();
  for (const member of list) {
    const [name, rest] = string.match(member, "^([%a*][%w_.*-]*)(.*)$");
    if (name === undefined || rest === undefined || !(rest === "" || fits(rest, "^;") || fits(rest, "^=[^ ]"))) {
      return undefined;
    }
    const key = string.lower(name);
    const item = string.match(rest, '^="([^"]*)"')[0];
    const argument = item ?? string.match(rest, "^=([^;]*)")[0] ?? "";
    // In a dictionary the last of a name counts, ?0 is false, and a quoted number is no number.
    if (argument === "?0") directives.delete(key);
    else directives.set(key, argument === "?1" ? "" : item !== undefined && key !== "no-cache" ? "?" : argument);
  }
  return directives;
}

/** Directives addressed to Larder by `;larder` replace those addressed to nobody. */
function parseSurrogateControl(value: string | undefined): Directives | undefined {
  const ours: Directives = new LuaMap();
  const anyones: Directives = new LuaMap();
  for (const member of members(value ?? "")) {
    const [directive, target] = string.match(member, "^([^;]*);?(.*)$");
    const addressee = string.lower(trim(target ?? ""));
    if (addressee === "") add(anyones, trim(directive ?? ""));
    else if (addressee === SURROGATE_NAME) add(ours, trim(directive ?? ""));
  }
  for (const directives of [ours, anyones]) {
    // max-age=60+600: fresh for 60 s, and then of use for 600 s more if the origin fails.
    const [lifetime, extension] = string.match(directives.get("max-age") ?? "", "^(%d+)%+(%d+)$");
    if (lifetime !== undefined && extension !== undefined) {
      directives.set("max-age", lifetime);
      directives.set("stale-if-error", extension);
    }
    // A field that only asks for ESI processing says nothing about caching.
    for (const name of ["max-age", "no-store", "no-cache", "private"]) if (directives.has(name)) return directives;
  }
  return undefined;
}

export interface Control {
  directives: Directives;
  /** Whether they replace `Cache-Control` and `Expires`. */
  targeted: boolean;
}

/** The directives that govern this cache. `private` in any of the fields holds, whatever the others say. */
export function governingControl(headers: HeaderMap): Control {
  const general = parseCacheControl(field(headers, "cache-control"));
  const forCdns = parseTargeted(field(headers, "cdn-cache-control"));
  const directives = parseSurrogateControl(field(headers, "surrogate-control")) ?? forCdns;
  if (directives === undefined) return { directives: general, targeted: false };
  if (general.has("private") || forCdns?.has("private") === true) directives.set("private", "");
  return { directives, targeted: true };
}

/** The fields that `no-cache="a, b"` keeps from being reused. */
export function uncachedFields(directives: Directives): string[] {
  return tokens(directives.get("no-cache"));
}

/** `value` with what lets a shared cache store the response replaced by `private`. */
export function madePrivate(value: string | undefined): string {
  const kept = members(value ?? "").filter((member) => {
    const name = string.match(string.lower(member), "^[%a-]*")[0];
    return name !== "public" && name !== "private" && name !== "s-maxage";
  });
  kept.unshift("private");
  return table.concat(kept, ", ");
}
