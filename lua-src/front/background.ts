// Refreshing apart from the client's request. nginx's own background update would hold the client's connection.
import { ATTEMPTS, OUTCOME } from "../fetcher/order";
import { field } from "../http/fields";
import { addForwardingHeaders } from "../http/forwarding";
import { setHeader, type Request } from "../http/request";
import { stripUnnamedCookies } from "../policy/guard";
import { diskAt, settings } from "../settings";
import { slotKey } from "../store/cache-file";
import { claimSlot, endFill, settle, type Fill } from "../store/fill";
import type { Found } from "../store/find";
import { decodeOwn } from "../system/json";
import { call } from "../upstream/call";
import type { Attempts } from "../upstream/dial";
import { clientConditions, fillOrder, orderHeader, shapeFill, type Lookup } from "./orders";

/** The fetcher holds the route's own timeouts. */
const TIMEOUT_SECONDS = 7200;
const OF_THE_CLIENTS_MESSAGE = ["host", "connection", "content-length", "transfer-encoding", "expect", "upgrade"];

function copyOf(request: Request): Request {
  const headers: HeaderMap = new LuaMap();
  for (const [name, value] of request.headers) headers.set(name, value);
  return { ...request, headers, changed: [] };
}

/** `fill` leads already. */
export function refreshInBackground({ exchange, policy, subject }: Lookup, fill: Fill, found: Found): void {
  const request = copyOf(exchange.request);
  // With this visitor's cookies the guard would refuse the result, and the copy would stay stale for everyone.
  if (policy.cookies === "guard" && found.vary?.includes("cookie") !== true)
    stripUnnamedCookies(exchange.route, policy, request);
  const lookup = { exchange: { ...exchange, request }, policy, subject };
  claimSlot(fill, subject, found.record);
  const order = fillOrder(lookup, fill, found);
  order.background = true;
  shapeFill(request, order);
  addForwardingHeaders(request);
  for (const name of OF_THE_CLIENTS_MESSAGE) setHeader(request, name, undefined);
  // The refresher would answer them, and nginx abandons a fill whose range it cannot satisfy.
  for (const [name] of pairs(clientConditions(request))) setHeader(request, name, undefined);
  setHeader(request, "larder-disk", diskAt(fill.disk).id);
  setHeader(request, "larder-slot", slotKey(fill.slot));

  const timer = ngx.timer.at(0, () => {
    do {
      setHeader(request, "larder-order", orderHeader(lookup, order));
      const reply = call({
        socket: settings.refresherSocket,
        method: request.method === "POST" ? "POST" : "GET",
        headers: request.headers,
        body: exchange.body,
        timeout: TIMEOUT_SECONDS,
        drains: ({ headers }) => !headers.has(OUTCOME),
      });
      lookup.exchange.attempts = decodeOwn<Attempts>(reply && field(reply.headers, ATTEMPTS));
    } while (lookup.exchange.attempts !== undefined);
    if (!settle(fill)) endFill(fill);
  });
  if (timer === undefined) endFill(fill);
}
