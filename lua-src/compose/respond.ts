// Where composed responses come from: a cache file, a fill through the refresher, or the origin through the fetcher.
import { fetchSlicesFirst } from "../cluster/replying";
import { ATTEMPTS, OUTCOME, RETURNED, writeOrder, type FillOrder } from "../fetcher/order";
import { answer, sendAnswer } from "../front/answer";
import type { Exchange } from "../front/exchange";
import { takeBody } from "../front/incoming";
import { orderFor, type Lookup } from "../front/orders";
import { FETCH_SECONDS, openFill, withoutFraming, withoutPreferences } from "../front/refresher";
import { field } from "../http/fields";
import { addForwardingHeaders } from "../http/forwarding";
import { canRepeat, hasBody } from "../http/request";
import { invalidateAfterWrite } from "../purge/writes";
import { settings } from "../settings";
import { headersOf, pathOf, readCacheFile } from "../store/cache-file";
import { discard } from "../store/object-index";
import type { Stored } from "../store/record";
import { touch } from "../store/touch";
import { decodeOwn } from "../system/json";
import { open, pourBody, type OpenReply } from "../upstream/call";
import type { Attempts } from "../upstream/dial";
import { sendFailure } from "../upstream/failure";
import { fileContent, replyContent, type Content } from "./content";
import { assemble, isPage, MAX_PAGE_BYTES } from "./includes";
import { sendContent } from "./send";
import { slicedContent } from "./slices";

/** Each of the functions below ends the request, or returns when it could send nothing. */
function respond(exchange: Exchange, content: Content): void {
  const { includeHeaders } = exchange;
  const hasText = content.status !== 204 && content.status !== 304;
  const isAssembled = includeHeaders !== undefined && hasText && isPage(content.headers);
  const assembled = isAssembled ? assemble(exchange, content, withoutPreferences(includeHeaders)) : content;
  if (assembled === "too-large") {
    sendAnswer(answer(502, "page-too-large", `A page with includes may have at most ${MAX_PAGE_BYTES} bytes.`));
  } else if (assembled !== undefined) {
    sendContent(exchange, assembled);
  }
}

/** False if nginx can serve it as it is. */
export function composeStored(lookup: Lookup, record: Stored): boolean {
  const { exchange } = lookup;
  if (record.status !== 206 && exchange.includeHeaders === undefined) return false;
  const file = readCacheFile(pathOf(record));
  if (file?.record.generation !== record.generation) {
    discard(lookup.subject.key, record.generation);
    return true;
  }
  if (record.status !== 206 && !isPage(headersOf(file))) return false;
  touch(record);
  const content = record.status === 206 ? slicedContent(lookup, record, file) : fileContent(file);
  if (content !== undefined && exchange.call?.fills === true) fetchSlicesFirst(exchange, content);
  if (content !== undefined) respond(exchange, content);
  return true;
}

/** Gives what the fetcher sent the request back with, as `@again` would get it, or "sliced" once a first slice is in. */
export function composeFill(lookup: Lookup, order: FillOrder): string | undefined {
  const reply = openFill(lookup, order);
  if (reply === undefined) return undefined;
  const outcome = field(reply.headers, OUTCOME);
  if (reply.headers.has(RETURNED)) {
    reply.socket.close();
    return outcome;
  }
  if (reply.status === 206 && outcome === undefined) {
    pourBody(reply, () => true);
    return "sliced";
  }
  respond(lookup.exchange, replyContent(reply, outcome === undefined));
  return undefined;
}

function openOrigin(exchange: Exchange, headers: HeaderMap): OpenReply | undefined {
  const { request } = exchange;
  const order = orderFor(exchange, request.target);
  if (canRepeat(request)) order.retryAt = "@relay";
  const body = hasBody(request) || request.method === "POST" ? takeBody() : undefined;
  // The length and the privacy of a page depend on its body.
  const method = request.method === "HEAD" ? "GET" : request.method;
  for (;;) {
    headers.set("larder-order", writeOrder(order));
    const reply = open({ socket: settings.fetcherSocket, method, headers, body, timeout: FETCH_SECONDS });
    order.attempts = decodeOwn<Attempts>(reply && field(reply.headers, ATTEMPTS));
    if (order.attempts === undefined) return reply;
    reply?.socket.close();
  }
}

/** For a route with includes, past the cache. */
export function composePassed(exchange: Exchange): void {
  const { request } = exchange;
  addForwardingHeaders(request);
  const headers = withoutFraming(request.headers);
  headers.delete("accept-encoding");
  let reply = openOrigin(exchange, headers);
  if (reply?.status === 206 && isPage(reply.headers) && canRepeat(request)) {
    reply.socket.close();
    headers.delete("range");
    reply = openOrigin(exchange, headers);
  }
  exchange.source = { from: "origin" };
  if (reply !== undefined) {
    // Not only on delivery: the page may include what the write has changed, or fail to be sent at all.
    invalidateAfterWrite(exchange, reply.status, reply.headers);
    respond(exchange, { ...replyContent(reply, false), isUncut: false });
  }
  sendFailure("origin-error");
}
