// The headers that the client gets.
import { add_header } from "ngx.resp";
import { OUTCOME, type Outcome } from "../fetcher/order";
import { madePrivate, parseCacheControl } from "../http/cache-control";
import { isNotModified } from "../http/conditional";
import { parseLines, tokens } from "../http/fields";
import { isPrivateField } from "../http/hop-by-hop";
import { browserControl } from "../policy/browser";
import { timeToLive } from "../policy/freshness";
import type { NotStored } from "../protocol/reasons";
import { invalidateAfterWrite } from "../purge/writes";
import { generationIn } from "../store/cache-file";
import { discard } from "../store/object-index";
import type { Stored } from "../store/record";
import type { Dial } from "../upstream/dial";
import { refusesResponse } from "../upstream/proxying";
import { consumedFields, removeFields } from "../upstream/scrub";
import type { Exchange } from "./exchange";
import { editResponse, translateResponse } from "./reshaping";

function sent(name: string): string | undefined {
  const value = ngx.header[name];
  return typeof value === "object" ? table.concat(value, ", ") : (value as string | undefined);
}

/** The `fwd` parameter of RFC 9211. */
function forwardReason({ status, reason }: Exchange): string {
  if (reason === "refresh-rule") return "request";
  if (reason === "method") return "method";
  if (status === "BYPASS") return "bypass";
  return status === "MISS" ? "uri-miss" : "stale";
}

/** Each of these three gives the parameters of Larder's member of `Cache-Status`. */
function fromCache(exchange: Exchange, record: Stored, collapsed: boolean): string {
  const now = ngx.now();
  if (record.updates !== "") {
    for (const [name, value] of parseLines(record.updates)) if (!isPrivateField(name)) ngx.header[name] = value;
  }
  if (record.omits) removeFields(tokens(ngxVar.upstream_http_larder_omit));
  ngx.header.Age = math.floor(math.max(0, now - record.born));
  // The origin may have sent it chunked. With a length, ranges can be served from it.
  if (ngx.status !== 204 && ngx.status !== 304) ngx.header["Content-Length"] = record.fileSize - record.headSize;

  const ttl = `ttl=${math.floor(timeToLive(record, now))}; detail=${exchange.reason}`;
  if (exchange.status === "REVALIDATED") return `fwd=stale; fwd-status=304; ${ttl}`;
  if (exchange.reason === "stale-if-error") return `fwd=stale; ${ttl}`;
  return collapsed ? `hit; collapsed; ${ttl}` : `hit; ${ttl}`;
}

function fromFetcher(exchange: Exchange, graphql: boolean): string {
  const forwarded = `fwd=${forwardReason(exchange)}; fwd-status=${ngx.status}`;
  const outcome = sent(OUTCOME) as Outcome | undefined;
  ngx.header[OUTCOME] = undefined;
  if (outcome !== undefined) return `${forwarded}; detail=${outcome as NotStored}`;
  // Whether a GraphQL reply is kept is known only at its end.
  return `${forwarded}${graphql ? "" : "; stored"}; detail=${exchange.reason}`;
}

function fromOrigin(exchange: Exchange, dial: Dial | undefined): string {
  const headers = ngx.resp.get_headers(0);
  const failure = dial === undefined ? sent(OUTCOME) : dial.failure;
  invalidateAfterWrite(exchange, ngx.status, headers);
  removeFields(consumedFields(headers, exchange.route.segment?.header));
  return `fwd=${forwardReason(exchange)}; detail=${failure ?? exchange.reason}`;
}

/** nginx answers some conditional requests itself, but lets `If-Modified-Since` overrule `If-None-Match`. */
function answerConditional({ request }: Exchange, isStored: boolean): void {
  const { headers, method } = request;
  if (ngx.status !== 200 || method === "POST" || !(headers.has("if-none-match") || headers.has("if-modified-since")))
    return;
  if (!isNotModified(headers, sent("etag"), sent("last-modified") ?? (isStored ? sent("date") : undefined))) return;
  ngx.status = 304;
  removeFields(["content-type", "content-length", "content-encoding", "accept-ranges"]);
}

function setBrowserCaching(exchange: Exchange): void {
  let { isPrivate } = exchange;
  // Of a 304 that nginx made, only the stored headers still tell the type.
  const control =
    exchange.browser.length === 0
      ? undefined
      : browserControl(exchange.browser, ngx.status, ngxVar.upstream_http_content_type);
  if (control !== undefined) {
    // A lifetime for browsers must not invite outer caches to share what the origin kept from them.
    const origins = parseCacheControl(sent("cache-control"));
    const wasKept = origins.has("private") || origins.has("no-store") || ngx.header["Set-Cookie"] !== undefined;
    if (wasKept && control !== "no-store") isPrivate = true;
    ngx.header["Cache-Control"] = control;
    removeFields(["expires", "pragma"]);
  }
  if (isPrivate === true) {
    ngx.header["Cache-Control"] = madePrivate(sent("cache-control"));
    removeFields(["cdn-cache-control"]);
  }
}

function report(exchange: Exchange, parameters: string): void {
  const earlier = sent("cache-status");
  ngx.header["Cache-Status"] = earlier === undefined ? `Larder; ${parameters}` : `${earlier}, Larder; ${parameters}`;
  ngx.header["X-Cache-Status"] = exchange.status;
}

export function deliver(exchange: Exchange): void {
  const { source, subject } = exchange;
  if (source === undefined) return;
  if (exchange.delivered === true) {
    // nginx has replaced the response with an error of its own, such as a 416.
    report(exchange, `detail=${exchange.reason}`);
    return;
  }
  if (source.from === "origin" && source.dial !== undefined && refusesResponse(source.dial)) return;
  exchange.delivered = true;

  let parameters: string;
  if (source.from === "cache") {
    // The last check that these are the bytes whose marks were checked: a slot is used again two refreshes later.
    if (generationIn(ngxVar.upstream_http_larder_entry) !== source.record.generation) {
      if (subject !== undefined) discard(subject.key, source.record.generation);
      ngx.exit(503);
      return;
    }
    parameters = fromCache(exchange, source.record, source.collapsed);
    translateResponse(exchange);
  } else {
    // First, so that a write purges the URL that its Location has for clients.
    translateResponse(exchange);
    parameters =
      source.from === "fetcher" ? fromFetcher(exchange, source.order.graphql) : fromOrigin(exchange, source.dial);
  }
  setBrowserCaching(exchange);
  const isWhole = source.from === "origin" || ngx.status !== 304;
  editResponse(exchange, isWhole ? ngx.status : 200, sent("content-type") ?? ngxVar.upstream_http_content_type);
  if (source.from !== "origin") answerConditional(exchange, source.from === "cache");
  if (exchange.cookies !== undefined) add_header("Set-Cookie", exchange.cookies);
  report(exchange, parameters);
}
