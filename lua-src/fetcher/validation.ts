// Validating a stored response, and freshening it from a 304 (RFC 9111 section 4.3).
import { field, formatLines, parseLines } from "../http/fields";
import type { Timing } from "../policy/freshness";
import { wholeStatus } from "../policy/slices";
import { COOKIE_FIELDS, isAboutRequest, judge } from "../policy/storability";
import { TAG_FIELDS } from "../policy/tags";
import { headersOf, pathOf, readCacheFile, type CacheFile } from "../store/cache-file";
import { amend, recordOf, retire } from "../store/object-index";
import type { Stored } from "../store/record";
import { consumedFields } from "../upstream/scrub";
import type { FillOrder, Return } from "./order";

export interface Previous {
  record: Stored;
  file: CacheFile;
  /** The file's headers, as earlier 304s left them. */
  headers: HeaderMap;
}

/** These describe the stored bytes, or the 304 as a message, so a 304 does not change them (RFC 9111 section 3.2). */
const FIXED = [
  "content-length",
  "content-encoding",
  "content-range",
  "content-md5",
  "etag",
  "transfer-encoding",
  "connection",
];
/** These decide freshness, but clients do not get them. The file and the record keep them under this prefix. */
export const KEPT_ASIDE = ["surrogate-control", "x-accel-expires"];
export const asideName = (name: string) => `larder-${name}`;
/** More than this does not go into the index. */
const MAX_UPDATES = 8192;

export function previousCopy({ fill }: FillOrder): Previous | undefined {
  const record = fill.previous === undefined ? undefined : recordOf(fill.key, fill.previous);
  const file = record && readCacheFile(pathOf(record));
  if (record === undefined || file?.record.generation !== record.generation) return undefined;
  const headers: HeaderMap = new LuaMap();
  for (const source of [headersOf(file), parseLines(record.updates)])
    for (const [name, value] of source) headers.set(name, value);
  // In the file this one is the fetcher's own word to nginx.
  headers.delete("x-accel-expires");
  return { record, file, headers };
}

/** Whether the request could be made conditional. */
export function addValidators({ record, headers }: Previous): boolean {
  if (wholeStatus(record.status) !== 200) return false;
  ngx.req.set_header("If-None-Match", field(headers, "etag"));
  ngx.req.set_header("If-Modified-Since", field(headers, "last-modified"));
  return headers.has("etag") || headers.has("last-modified");
}

/** The headers of the stored response with those of the 304 in their place, as the origin would send them now. */
function merge(stored: HeaderMap, news: HeaderMap, now: number): HeaderMap {
  const merged: HeaderMap = new LuaMap();
  for (const [name, value] of stored) merged.set(name, value);
  for (const name of KEPT_ASIDE) {
    const value = stored.get(asideName(name));
    if (value !== undefined) merged.set(name, value);
  }
  merged.delete("age");
  merged.set("date", ngx.http_time(now));
  for (const [name, value] of news) if (!FIXED.includes(name)) merged.set(name, value);
  return merged;
}

/** The lines that later hits must add to the file's. */
function updatesFor({ file, record }: Previous, merged: HeaderMap, news: HeaderMap, order: FillOrder): string {
  const [filed, updates] = [headersOf(file), parseLines(record.updates)];
  const skipped = new LuaSet<string>();
  for (const name of FIXED.concat(COOKIE_FIELDS, "age", consumedFields(news, order.segment?.header))) skipped.add(name);
  for (const [name, value] of merged) {
    if (name !== "date" && !news.has(name)) continue;
    const kept = KEPT_ASIDE.includes(name) ? asideName(name) : name;
    if (kept === name && skipped.has(name)) continue;
    if (field(merged, name) === field(filed, kept)) updates.delete(kept);
    else updates.set(kept, value);
  }
  return formatLines(updates);
}

/** What a refresh shows of one variant, that the page is gone or private, goes for the others too. */
export function retireOtherVariants({ fill, subject }: FillOrder): void {
  if (fill.key !== subject.primary) retire(subject.primary, undefined);
}

export function freshen(order: FillOrder, previous: Previous, news: HeaderMap, timing: Timing): Return {
  const { record, file } = previous;
  const merged = merge(previous.headers, news, timing.received);
  const terms = judge(wholeStatus(record.status), merged, order, timing);
  // The copy will do for this client, but what the origin told this client is not for the others.
  if (typeof terms === "string" && isAboutRequest(terms)) return "revalidated";

  const updates = updatesFor(previous, merged, news, order);
  // The file says which tags and variants it has, and a rebuild would believe it. If those change, fetch it whole.
  const isSameObject =
    typeof terms !== "string" &&
    table.concat(terms.vary, ",") === table.concat(file.vary, ",") &&
    table.concat(terms.omit, ",") === (field(headersOf(file), "larder-omit") ?? "") &&
    (terms.tags === record.tags || (order.granted === undefined && !TAG_FIELDS.some((name) => news.has(name))));
  if (!isSameObject || updates.length > MAX_UPDATES) {
    retire(order.fill.key, record.generation);
    if (typeof terms === "string") retireOtherVariants(order);
    return "lost";
  }
  amend(order.fill.key, record.generation, (current) => {
    if (current.received > timing.received) return;
    Object.assign(current, terms.freshness, { received: timing.received, shareable: terms.shareable, updates });
  });
  return "revalidated";
}
