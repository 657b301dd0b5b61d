// Small fresh hits, answered in the rewrite phase. One read of the file costs less than nginx's proxy module, and no
// further Lua runs for the request. Whatever is not plain is left to the access phase.
import { add_header } from "ngx.resp";
import { acceptsGzip } from "../http/content-coding";
import { hasPrefix } from "../http/fields";
import { offer } from "../memory/tier";
import { count, seriesOf } from "../metrics/tally";
import { generationIn, pathOf } from "../store/cache-file";
import { isFresh } from "../store/find";
import { entryOf } from "../store/object-index";
import { partSubject } from "../store/parts";
import { isVariants, type Stored } from "../store/record";
import { isTouchDue, touch } from "../store/touch";
import { readStart, SMALL_FILE } from "../system/files";
import { isWorthGzipping, wantsGzip } from "./compression";
import { deliver } from "./delivery";
import { findFor } from "./lookup";
import type { Lookup } from "./orders";

/** nginx evicts the files that it has not read for longest, so it is left a share of the hits. */
const SHARE_FOR_NGINX = 1 / 64;

/** The record of the bytes that this client gets, if they need neither making nor decoding. */
function fileFor({ exchange, subject }: Lookup, record: Stored): Stored | undefined {
  if (record.coding === "gzip") return acceptsGzip(exchange.acceptEncoding) ? record : undefined;
  if (!wantsGzip(exchange) || !isWorthGzipping(exchange, record.coding, record.fileSize - record.headSize))
    return record;
  const copy = entryOf(partSubject(subject, "gzip").key);
  return copy !== undefined && !isVariants(copy) && copy.source === record.generation ? copy : undefined;
}

/** What nginx's proxy module does not pass on. */
const HIDDEN = new LuaSet<string>();
for (const name of ["connection", "keep-alive", "transfer-encoding", "content-length", "accept-ranges", "x-pad"])
  HIDDEN.add(name);

/** Of the file in hand: names and values by turns. Reused, as nothing here yields. */
const fields: string[] = [];
let fieldsEnd = 0;

/** Fills `fields`, and gives those that delivery asks for by name. Undefined if Lua could not send one as nginx would. */
function readFields(text: string, headSize: number): HeaderMap | undefined {
  const named: HeaderMap = new LuaMap();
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
    if (lower === "larder-meta" || HIDDEN.has(lower) || hasPrefix(lower, "x-accel-")) continue;
    const value = string.sub(text, colon + 2, end - 1);
    const isPrivate = hasPrefix(lower, "larder-");
    if (isPrivate || lower === "content-type" || lower === "server") named.set(lower, value);
    if (isPrivate) continue;
    fields[fieldsEnd++] = name;
    fields[fieldsEnd++] = value;
  }
  return named.has("content-type") ? named : undefined;
}

/** Sets the response's headers and gives its body. */
export function serveDirectly(lookup: Lookup, pageName: string): string | undefined {
  const { exchange, subject } = lookup;
  if (exchange.plan.refresh || exchange.includeHeaders !== undefined) return undefined;
  const found = findFor(lookup, true);
  const { record } = found;
  if (record?.status !== 200 || !isFresh(found, ngx.now())) return undefined;
  const file = fileFor(lookup, record);
  // To nginx.conf, a body of "0" would mean none.
  if (file === undefined || file.fileSize >= SMALL_FILE || file.fileSize - file.headSize < 2) return undefined;
  if (math.random() < SHARE_FOR_NGINX || isTouchDue(file)) return undefined;
  const [text, size] = readStart(pathOf(file), file.fileSize + 1);
  const named = text === undefined || size !== file.fileSize ? undefined : readFields(text, file.headSize);
  if (text === undefined || generationIn(named?.get("larder-entry") as string | undefined) !== file.generation)
    return undefined;

  if (file !== record) touch(record);
  if (named?.has("server") !== true) ngx.header.Server = undefined;
  for (const at of $range(0, fieldsEnd - 1, 2)) add_header(fields[at] ?? "", fields[at + 1] ?? "");
  ngx.status = 200;
  exchange.status = "HIT";
  exchange.reason = "fresh";
  exchange.source = { from: "cache", record, file, collapsed: false };
  exchange.composed = named;
  exchange.isDirect = true;
  deliver(exchange);
  ngx.header["Accept-Ranges"] = "bytes";

  const body = string.sub(text, file.headSize + 1);
  const series = seriesOf(exchange.route.id, "HIT", "fresh");
  count(series, body.length, 0);
  offer(exchange, { pageName, subject, found, record, series, body });
  return body;
}
