// The headers of a hit that Lua serves from its file.
import { add_header } from "ngx.resp";
import * as buffer from "string.buffer";
import { hasPrefix } from "../http/fields";
import { sendLines } from "../memory/head";
import { ageOf, timeToLive } from "../policy/freshness";
import type { Stored } from "../store/record";
import { isWorthGzipping, varyingByCoding } from "./compression";
import type { Exchange } from "./exchange";

const [HIDDEN, PRIVATE, NOTED] = [1, 2, 3];
const TREATMENT = new LuaMap<string, number>();
// What nginx's proxy module does not pass on, and what delivery replaces.
for (const name of [
  "connection",
  "keep-alive",
  "transfer-encoding",
  "content-length",
  "accept-ranges",
  "x-pad",
  "age",
]) {
  TREATMENT.set(name, HIDDEN);
}
for (const name of ["larder-entry", "larder-omit"]) TREATMENT.set(name, PRIVATE);
for (const name of ["server", "date", "vary", "cache-status", "x-cache-status"]) TREATMENT.set(name, NOTED);

/** Of the file in hand, all but the noted ones: names and values by turns. Reused, as nothing here yields. */
const fields: string[] = [];
let fieldsEnd = 0;

/** Gives those that are wanted by name. Undefined if Lua could not send them all as nginx would. */
export function readFields(text: string, headSize: number): LuaMap<string, string> | undefined {
  const named = new LuaMap<string, string>();
  const [key] = string.find(text, "\nKEY: ", 1, true);
  let [end] = string.find(text, "\r\n", key ?? headSize, true);
  fieldsEnd = 0;
  while (end !== undefined && end < headSize - 3) {
    const start = end + 2;
    const [colon = math.huge] = string.find(text, ": ", start, true);
    [end] = string.find(text, "\r\n", start, true);
    if (end === undefined || colon + 2 >= end) return undefined;
    const name = string.sub(text, start, colon - 1);
    const lower = string.lower(name);
    const treatment = TREATMENT.get(lower);
    if (treatment === HIDDEN || hasPrefix(lower, "x-accel-") || (treatment !== PRIVATE && hasPrefix(lower, "larder-")))
      continue;
    const value = string.sub(text, colon + 2, end - 1);
    if (named.has(lower)) return undefined;
    if (treatment !== undefined || lower === "content-type") named.set(lower, value);
    if (treatment !== undefined) continue;
    fields[fieldsEnd++] = name;
    fields[fieldsEnd++] = value;
  }
  return named;
}

/** Makes them the response's, for `deliver` to work on. */
export function setFields(named: LuaMap<string, string>): void {
  ngx.header.Server = named.get("server");
  if (named.has("date")) ngx.header.Date = named.get("date");
  if (named.has("vary")) ngx.header.Vary = named.get("vary");
  if (named.has("cache-status")) ngx.header["Cache-Status"] = named.get("cache-status");
  for (const at of $range(0, fieldsEnd - 1, 2)) add_header(fields[at] ?? "", fields[at + 1] ?? "");
}

/** Whether `deliver` would do no more than `sendPlainly` does. */
export function isPlain(exchange: Exchange, record: Stored, named: LuaMap<string, string>): boolean {
  const { route, browser, isPrivate, visitorCookie } = exchange;
  const isEdited = browser.length > 0 || route.shaping.response !== undefined || visitorCookie !== undefined;
  const isAsFiled = record.updates === "" && !record.omits && !named.has("cache-status");
  return isAsFiled && !isEdited && isPrivate !== true;
}

const lines = buffer.create();

/** Only over HTTP/1. It spares the hit some twenty calls into nginx. The gzipped copy of a file has its weak ETag already. */
export function sendPlainly(exchange: Exchange, record: Stored, named: LuaMap<string, string>): void {
  const now = ngx.now();
  const varies =
    record.coding === "gzip" || isWorthGzipping(exchange, record.coding, record.fileSize - record.headSize);
  const vary = varies ? varyingByCoding(named.get("vary")) : named.get("vary");
  lines.reset();
  lines.put("bytes");
  for (const at of $range(0, fieldsEnd - 1, 2)) lines.put("\r\n", fields[at] ?? "", ": ", fields[at + 1] ?? "");
  if (vary !== undefined) lines.put("\r\nVary: ", vary);
  lines.put("\r\nAge: ", ageOf(record, now), "\r\nX-Cache-Status: HIT");
  lines.put("\r\nCache-Status: Larder; hit; ttl=", math.floor(timeToLive(record, now)), "; detail=fresh");
  sendLines(named.get("server") ?? "", named.get("date"), lines.tostring());
}
