// The headers that the client gets.
import { add_header } from "ngx.resp";
import { adoptReport } from "../cluster/calling";
import { OUTCOME, type Outcome } from "../fetcher/order";
import { isNotModified } from "../http/conditional";
import { contains, parseLines, tokens } from "../http/fields";
import { isPrivateField } from "../http/hop-by-hop";
import { codingOf } from "../policy/compression";
import { ageOf, timeToLive } from "../policy/freshness";
import type { Failure, NotStored } from "../protocol/reasons";
import { invalidateAfterWrite } from "../purge/writes";
import { generationIn } from "../store/cache-file";
import { discard } from "../store/object-index";
import type { Dial } from "../upstream/dial";
import { refusesResponse } from "../upstream/proxying";
import { consumedFields, removeFields } from "../upstream/scrub";
import { describeInclude, setBrowserCaching } from "./audience";
import { negotiateCoding, steerFilters } from "./compression";
import { announceErrorPage } from "./error-pages";
import type { Exchange, Source } from "./exchange";
import { editResponse, translateResponse } from "./reshaping";
import { received, sent } from "./response";

/** The `fwd` parameter of RFC 9211. */
function forwardReason({ status, reason }: Exchange): string {
  if (reason === "refresh-rule") return "request";
  if (reason === "method") return "method";
  if (reason === "slice-missing") return "partial";
  if (status === "BYPASS") return "bypass";
  return status === "MISS" ? "uri-miss" : "stale";
}

/** Each of these three gives the parameters of Larder's member of `Cache-Status`. */
function fromCache(exchange: Exchange, { record, file, collapsed }: Source & { from: "cache" }): string {
  const now = ngx.now();
  if (record.updates !== "") {
    for (const [name, value] of parseLines(record.updates)) if (!isPrivateField(name)) ngx.header[name] = value;
  }
  if (record.omits) removeFields(tokens(received(exchange, "larder-omit")));
  ngx.header.Age = ageOf(record, now);
  // The origin may have sent it chunked. With a length, ranges can be served from it.
  if (ngx.status !== 204 && ngx.status !== 304 && exchange.composed === undefined) {
    ngx.header["Content-Length"] = file.fileSize - file.headSize;
  }

  const ttl = `ttl=${math.floor(timeToLive(record, now))}; detail=${exchange.reason}`;
  // Slices are sent from their files also when they have only just come.
  if (exchange.status === "MISS" || exchange.status === "EXPIRED" || exchange.status === "BYPASS") {
    return `fwd=${forwardReason(exchange)}; stored; ${ttl}`;
  }
  if (exchange.status === "REVALIDATED") return `fwd=stale; fwd-status=304; ${ttl}`;
  if (exchange.reason === "stale-if-error") return `fwd=stale; ${ttl}`;
  return collapsed ? `hit; collapsed; ${ttl}` : `hit; ${ttl}`;
}

function fromFetcher(exchange: Exchange, graphql: boolean): string {
  const forwarded = `fwd=${forwardReason(exchange)}; fwd-status=${ngx.status}`;
  const outcome = sent(OUTCOME) as Outcome | undefined;
  ngx.header[OUTCOME] = undefined;
  if (outcome !== undefined) return `${forwarded}; detail=${(exchange.reason = outcome as NotStored)}`;
  // Whether a GraphQL reply is kept is known only at its end.
  return `${forwarded}${graphql ? "" : "; stored"}; detail=${exchange.reason}`;
}

function fromOrigin(exchange: Exchange, dial: Dial | undefined): string {
  const headers = ngx.resp.get_headers(0);
  const failure = dial === undefined ? sent(OUTCOME) : dial.failure;
  invalidateAfterWrite(exchange, ngx.status, headers);
  removeFields(consumedFields(headers, exchange.route.segment?.header));
  const forwarded = forwardReason(exchange);
  exchange.reason = (failure as Failure | undefined) ?? exchange.reason;
  return `fwd=${forwarded}; detail=${exchange.reason}`;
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

function report(exchange: Exchange, parameters: string): void {
  const earlier = sent("cache-status");
  ngx.header["Cache-Status"] = earlier === undefined ? `Larder; ${parameters}` : `${earlier}, Larder; ${parameters}`;
  ngx.header["X-Cache-Status"] = exchange.status;
}

/** Whether the client is to get gzip. */
function chooseCoding(exchange: Exchange, source: Source): boolean {
  if (
    source.from === "cache" &&
    (exchange.route.errorPages === undefined || ngx.ctx.errorPage === undefined) &&
    exchange.assembly === undefined
  ) {
    const { coding, fileSize, headSize } = source.record;
    const length = exchange.assembly === undefined ? fileSize - headSize : tonumber(sent("content-length"));
    return negotiateCoding(exchange, coding, length);
  }
  const isSliced = exchange.composed?.has("content-range") === true;
  const coding = isSliced ? undefined : codingOf(exchange.route.compression, ngx.status, ngx.resp.get_headers(0));
  return negotiateCoding(exchange, coding, tonumber(sent("content-length")));
}

function setCookies({ cookies, visitorCookie, assembly }: Exchange): void {
  if (cookies !== undefined) add_header("Set-Cookie", cookies);
  if (visitorCookie !== undefined) add_header("Set-Cookie", visitorCookie);
  if (assembly !== undefined) for (const cookie of assembly.cookies) add_header("Set-Cookie", cookie);
}

/** For what Larder answers by itself, on a route. */
export function deliverAnswer(exchange: Exchange): void {
  announceErrorPage(exchange.route);
  editResponse(exchange, ngx.status, sent("content-type"));
  steerFilters(false);
}

export function deliver(exchange: Exchange): void {
  const { source, subject } = exchange;
  if (source === undefined || exchange.delivered === true) {
    // nginx has answered with an error of its own, such as a 416.
    if (source !== undefined) report(exchange, `detail=${exchange.reason}`);
    steerFilters(false);
    return;
  }
  if (source.from === "origin" && source.dial !== undefined && refusesResponse(source.dial)) return;
  exchange.delivered = true;

  const owners = exchange.via && adoptReport(exchange);
  let parameters: string;
  if (source.from === "cache") {
    // The last check that these are the bytes whose marks were checked: a slot is used again two refreshes later.
    if (generationIn(received(exchange, "larder-entry")) !== source.file.generation) {
      if (subject !== undefined) discard(subject.key, source.record.generation);
      ngx.exit(503);
      return;
    }
    parameters = fromCache(exchange, source);
    translateResponse(exchange);
  } else {
    // First, so that a write purges the URL that its Location has for clients.
    translateResponse(exchange);
    parameters =
      source.from === "fetcher" ? fromFetcher(exchange, source.order.graphql) : fromOrigin(exchange, source.dial);
  }
  announceErrorPage(exchange.route);
  if (exchange.request.isInclude === true) {
    describeInclude(exchange, owners?.isStored ?? (source.from === "cache" || contains(parameters, "; stored")));
  }
  // Before the route's own headers, which may replace the origin's no-transform.
  const gzip = chooseCoding(exchange, source);
  if (exchange.isDirect !== true) steerFilters(gzip);
  setBrowserCaching(exchange);
  const isWhole = (source.from === "origin" && owners === undefined) || ngx.status !== 304;
  editResponse(exchange, isWhole ? ngx.status : 200, sent("content-type") ?? received(exchange, "content-type"));
  if (source.from !== "origin" && exchange.assembly === undefined) answerConditional(exchange, source.from === "cache");
  setCookies(exchange);
  report(exchange, owners?.parameters ?? parameters);
}
