// Small fresh hits, answered in the rewrite phase. One read of the file costs less than nginx's proxy module, and no
// further Lua runs for the request. Whatever is not plain is left to the access phase.
import { acceptsGzip } from "../http/content-coding";
import { contains } from "../http/fields";
import { keep, placeFor, type Hit } from "../memory/tier";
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
import type { Exchange } from "./exchange";
import { findFor } from "./lookup";
import type { Lookup } from "./orders";
import { isPlain, readFields, sendPlainly, setFields } from "./stored-fields";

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

function deliverFully(exchange: Exchange, record: Stored, file: Stored, named: LuaMap<string, string>): void {
  setFields(named);
  ngx.status = 200;
  exchange.status = "HIT";
  exchange.reason = "fresh";
  exchange.source = { from: "cache", record, file, collapsed: false };
  exchange.composed = named as HeaderMap;
  exchange.isDirect = true;
  deliver(exchange);
  ngx.header["Accept-Ranges"] = "bytes";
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
  if (text === undefined || named === undefined || generationIn(named.get("larder-entry")) !== file.generation)
    return undefined;

  if (file !== record) touch(record);
  const body = string.sub(text, file.headSize + 1);
  const series = seriesOf(exchange.route.id, "HIT", "fresh");
  const hit: Hit = { pageName, isHttp1: contains(pageName, " HTTP/1.1\n"), subject, found, record, series, body };
  const place = placeFor(exchange, hit);
  if (place === undefined && hit.isHttp1 && isPlain(exchange, record, named)) sendPlainly(exchange, record, named);
  else deliverFully(exchange, record, file, named);
  if (place !== undefined) keep(exchange, hit, place);
  count(series, body.length, 0);
  return body;
}
