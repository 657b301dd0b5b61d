// Fills that nginx does not send on to a client: those in the background, and those whose bytes Lua needs.
import { ATTEMPTS, OUTCOME, type FillOrder } from "../fetcher/order";
import { field } from "../http/fields";
import { addForwardingHeaders } from "../http/forwarding";
import { diskAt, settings } from "../settings";
import { slotKey } from "../store/cache-file";
import { decodeOwn } from "../system/json";
import { open, pourBody, type Call, type OpenReply } from "../upstream/call";
import type { Attempts } from "../upstream/dial";
import { CONDITIONS, orderHeader, shapeFill, type Lookup } from "./orders";

/** The fetcher holds the route's own timeouts. */
export const FETCH_SECONDS = 7200;
const FRAMING = ["host", "connection", "content-length", "transfer-encoding", "expect", "upgrade"];
const PREFERENCES = [...FRAMING, ...CONDITIONS, "if-match", "if-unmodified-since", "accept-encoding", "content-type"];

function without(names: string[], headers: HeaderMap): HeaderMap {
  const copy: HeaderMap = new LuaMap();
  for (const [name, value] of headers) if (!names.includes(name)) copy.set(name, value);
  return copy;
}

/** A copy of a client's headers, for another message of the same request. */
export const withoutFraming = (headers: HeaderMap) => without(FRAMING, headers);
/** The same, for a request for something else. */
export const withoutPreferences = (headers: HeaderMap) => without(PREFERENCES, headers);

/** Asks for the whole object, again while the fetcher wants another server tried. Undefined if no reply came. */
export function askForWhole(
  { exchange }: Lookup,
  order: FillOrder,
  { socket, timeout }: Pick<Call, "socket" | "timeout">,
  instruct: (headers: HeaderMap) => void,
): OpenReply | undefined {
  const { request, body } = exchange;
  shapeFill(request, order);
  addForwardingHeaders(request);
  const headers = withoutFraming(request.headers);
  for (const name of CONDITIONS) headers.delete(name);
  for (;;) {
    instruct(headers);
    const reply = open({
      socket,
      method: request.method === "POST" ? "POST" : "GET",
      headers,
      body: body === undefined ? undefined : { data: body, length: body.length },
      timeout,
    });
    exchange.attempts = decodeOwn<Attempts>(reply && field(reply.headers, ATTEMPTS));
    if (exchange.attempts === undefined) return reply;
    reply?.socket.close();
  }
}

/** Undefined if no reply came. */
export function openFill(lookup: Lookup, order: FillOrder): OpenReply | undefined {
  return askForWhole(lookup, order, { socket: settings.refresherSocket, timeout: FETCH_SECONDS }, (headers) => {
    headers.set("larder-disk", diskAt(order.fill.disk).id);
    headers.set("larder-slot", slotKey(order.fill.slot));
    headers.set("larder-order", orderHeader(lookup, order));
  });
}

/** Returns when the file is whole, or with the fetcher's reason why there is none. */
export function runFill(lookup: Lookup, order: FillOrder): string | undefined {
  const reply = openFill(lookup, order);
  const outcome = reply && field(reply.headers, OUTCOME);
  if (reply !== undefined && outcome === undefined) pourBody(reply, () => true);
  else reply?.socket.close();
  return outcome;
}
