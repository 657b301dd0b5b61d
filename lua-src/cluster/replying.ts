// What the called node tells the caller of its response.
import { encode } from "cjson.safe";
import type { Content } from "../compose/content";
import type { Exchange } from "../front/exchange";
import { received } from "../front/response";
import { field, parseLines } from "../http/fields";
import { requestedSpan } from "../http/range";
import { timeToLive } from "../policy/freshness";
import { wholeStatus } from "../policy/slices";
import type { NotStored } from "../protocol/reasons";
import type { Meta } from "../store/cache-file";
import { recordOf } from "../store/object-index";
import { decodeOwn } from "../system/json";
import { REPLY, type Grant, type Reply } from "./call";

/** A slice brings its own tags, and the caller must have them before it stores the slice. */
export function fetchSlicesFirst({ request }: Exchange, { headers, length = 0, pour }: Content): void {
  const span = requestedSpan(request.headers, headers, length);
  if (span !== "unsatisfiable") pour(span ?? { from: 0, to: length }, () => true);
}

function grantOf(exchange: Exchange): Grant | undefined {
  const { source, subject } = exchange;
  const meta = decodeOwn<Meta>(received(exchange, "larder-meta"));
  if (meta === undefined || subject === undefined || exchange.isAnswered === true) return undefined;
  const kept = source?.from === "cache" ? source.record : undefined;
  const { status, born, lifetime, staleWhileRevalidate, staleIfError, shareable, updates } = kept ?? meta.record;
  const tags = kept?.status === 206 ? recordOf(subject.key, kept.generation)?.tags : kept?.tags;
  if (kept !== undefined && tags === undefined) return undefined;
  const aside = (name: "larder-surrogate-control" | "larder-x-accel-expires") =>
    field(parseLines(updates), name) ?? received(exchange, name);
  return {
    status: wholeStatus(status),
    age: math.max(0, ngx.now() - born),
    lifetime,
    staleWhileRevalidate,
    staleIfError,
    shareable,
    vary: table.concat(meta.vary, ","),
    omit: received(exchange, "larder-omit") ?? "",
    tags: tags === undefined ? meta.record.tags : ngx.encode_base64(tags),
    aside: {
      "surrogate-control": aside("larder-surrogate-control"),
      "x-accel-expires": aside("larder-x-accel-expires"),
    },
  };
}

function refusalOf({ source, status, reason }: Exchange, grant: Grant | undefined): NotStored | undefined {
  if (grant === undefined) return source?.from === "fetcher" ? (reason as NotStored) : "parent-passed";
  // It is stale by a soft purge, and by its lifetime the caller would take it for fresh.
  const isSoftPurged = status === "STALE" && source?.from === "cache" && timeToLive(source.record, ngx.now()) > 0;
  return isSoftPurged ? "parent-passed" : undefined;
}

/** At the end of the header filter. */
export function replyToCall(exchange: Exchange): void {
  const grant = grantOf(exchange);
  const { status, reason } = exchange;
  ngx.header[REPLY] = encode({ status, reason, grant, refusal: refusalOf(exchange, grant) } satisfies Reply);
  // The caller's rules for browsers and headers may go by it.
  if (ngx.status === 304) ngx.header["Content-Type"] = received(exchange, "content-type");
}
