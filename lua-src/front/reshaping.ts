// Applies a route's shaping to the request, before the lookup, and to the response, on delivery.
// What is stored stays as the origin sent it, so a change to the response's shaping needs no purge.
import { addForwardingHeaders } from "../http/forwarding";
import { setHeader } from "../http/request";
import { appliesTo, asValue, editedHeaders } from "../shaping/headers";
import { editedLocation } from "../shaping/location";
import { editedCookies } from "../shaping/set-cookie";
import type { Exchange } from "./exchange";

/** Before the lookup, so that `Vary` is judged on what the origin would get. */
export function shapeRequest(exchange: Exchange): void {
  const { request } = exchange;
  const edits = exchange.route.shaping.request;
  if (edits === undefined) return;
  addForwardingHeaders(request);
  for (const [name, list] of editedHeaders(edits, request.headers, exchange)) {
    // As one line: of a header that nginx knows, such as Via, it would send only the last.
    setHeader(request, name, list.length === 0 ? undefined : list.join(", "));
  }
}

/** The origin's own names in `Location` and `Set-Cookie`. */
export function translateResponse(exchange: Exchange): void {
  const { route, upstream } = exchange;
  const { status } = ngx;
  const location = status > 200 && status !== 304 ? ngx.header.Location : undefined;
  if (typeof location === "string") {
    const edited = editedLocation(location, route, upstream, exchange);
    if (edited !== location) ngx.header.Location = edited;
  }
  const { cookies } = route.shaping;
  const sent = cookies && (ngx.header["Set-Cookie"] as string | string[] | undefined);
  if (cookies !== undefined && sent !== undefined) ngx.header["Set-Cookie"] = editedCookies(sent, cookies);
}

/** `status` and `contentType` are those of the whole response, when the client gets a 304 in its place. */
export function editResponse(exchange: Exchange, status: number, contentType: string | undefined): void {
  for (const edits of exchange.route.shaping.response ?? []) {
    if (!appliesTo(edits, status, contentType)) continue;
    const headers: HeaderMap = edits.add.length === 0 ? new LuaMap() : ngx.resp.get_headers(0);
    for (const [name, list] of editedHeaders(edits, headers, exchange)) ngx.header[name] = asValue(list);
  }
}
