// Requests that go past the cache.
import { writeOrder } from "../fetcher/order";
import { composePassed } from "../compose/respond";
import { field } from "../http/fields";
import { canRepeat } from "../http/request";
import type { FixedAnswer } from "../protocol/upstreams";
import { render } from "../shaping/template";
import { decodeOwn } from "../system/json";
import { prepareDial, type Attempts } from "../upstream/dial";
import { sendFailure } from "../upstream/failure";
import { aim, finalFailure } from "../upstream/proxying";
import { answer, sendAnswer, type Answer } from "./answer";
import { exchanges, hostFor, targetFor, timeoutsFor, type Exchange } from "./exchange";
import { commitHeaders, takeBody } from "./incoming";
import { orderFor } from "./orders";

export function sendFixed(exchange: Exchange, { status, body, contentType, location }: FixedAnswer): void {
  const headers = { "content-type": contentType, location: location && render(location, exchange) };
  sendAnswer({ ...answer(status, "fixed-answer", "", headers), body }, exchange.cookies);
}

export function uploadRefusal({ route, request }: Exchange): Answer | undefined {
  if (route.maxUpload === undefined) return undefined;
  // A chunked body tells its length only at its end, so with a limit it is taken whole before it goes on.
  const length = request.headers.has("transfer-encoding")
    ? takeBody().length
    : tonumber(field(request.headers, "content-length"));
  if ((length ?? 0) <= route.maxUpload) return undefined;
  return answer(413, "upload-too-large", `A request's body may have at most ${route.maxUpload} bytes here.`);
}

export function pass(exchange: Exchange): void {
  const { upstream, request, route } = exchange;
  if (exchange.includeHeaders !== undefined) {
    composePassed(exchange);
    return;
  }
  commitHeaders(request);
  // Plain HTTP goes straight out, since a hop through the fetcher costs about a third of the speed.
  if (
    exchange.via !== undefined ||
    exchange.errand !== undefined ||
    route.errorPages !== undefined ||
    upstream.kind !== "http" ||
    upstream.pool.tls !== undefined ||
    upstream.pool.retry.onStatus.length > 0
  ) {
    exchange.source = { from: "origin" };
    ngx.exec("@relay");
    return;
  }
  const target = targetFor(exchange, request.target);
  const dial = prepareDial(upstream, timeoutsFor(exchange), {
    address: request.address,
    key: request.authority + target,
  });
  exchange.source = { from: "origin", dial };
  if (dial.failure !== undefined) {
    sendFailure(dial.failure);
    return;
  }
  aim({ dial, host: hostFor(exchange) }, target);
  ngx.exec("@pass");
}

/** On the way to the fetcher, and each time that it sends the request back for another server. */
export function frontRelay(): void {
  const exchange = exchanges.current();
  if (exchange === undefined) throw "a request came to be relayed with no exchange";
  exchange.attempts = decodeOwn<Attempts>(ngxVar.upstream_http_larder_attempts);
  const order = orderFor(exchange, exchange.request.target);
  if (canRepeat(exchange.request)) order.retryAt = "@relay";
  ngxVar.larder_order = writeOrder(order);
}

/** For when nginx has given up on the origin, or on the fetcher. */
export function frontFailed(): void {
  const source = exchanges.current()?.source;
  sendFailure(source?.from === "origin" && source.dial !== undefined ? finalFailure(source.dial) : "origin-error");
}
