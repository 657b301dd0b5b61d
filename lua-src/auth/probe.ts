// `origin: true`: the origin judges a request by a probe for one byte.
import type { Exchange } from "../front/exchange";
import { orderFor } from "../front/orders";
import { formatCookies, namedCookies } from "../http/cookies";
import { lines, tokens } from "../http/fields";
import { cookiesOf, type Request } from "../http/request";
import type { Auth } from "../protocol/rules";
import { asValue, editedHeaders } from "../shaping/headers";
import type { Reply } from "../upstream/call";
import { COURTESIES, send } from "./service";

/** The origin must judge the very object that the key names, so a probe also carries the key's headers and cookies. */
export function probeHeaders(exchange: Exchange, auth: Auth, credentials: HeaderMap): HeaderMap {
  const { request, route } = exchange;
  const key = exchange.plan.policy?.key;
  const headers: HeaderMap = new LuaMap();
  const put = (name: string, value: string | string[] | undefined) => {
    if (value === undefined) headers.delete(name);
    else headers.set(name, value);
  };
  for (const [name, value] of credentials) put(name, value);
  for (const name of key?.headers ?? []) put(name, request.headers.get(name));
  if (!auth.credentials.allCookies) {
    put("cookie", formatCookies(namedCookies(cookiesOf(request), auth.credentials.cookies.concat(key?.cookies ?? []))));
  }
  const edits = route.shaping.request;
  if (edits !== undefined) for (const [name, list] of editedHeaders(edits, headers, exchange)) put(name, asValue(list));
  return headers;
}

/** `headers` as one text, the same in every worker. A verdict holds for exactly what its probe carried. */
export function describeProbe(headers: HeaderMap): string {
  const fields: string[] = [];
  for (const [name] of headers) fields.push(`${name}:${table.concat(lines(headers, name), "\r")}\n`);
  table.sort(fields);
  return table.concat(fields);
}

/** A GET and not a HEAD, since a signed URL is valid for one method. Without a `path`, it asks for the client's URL. */
export function probeOrigin(
  exchange: Exchange,
  path: string | undefined,
  timeout: number,
  shown: HeaderMap,
): Reply | undefined {
  const { request } = exchange;
  const order = orderFor(exchange, request.target);
  const added: Record<string, string> = { range: "bytes=0-0" };
  if (path !== undefined) {
    order.target = path;
    // Not X-Original-URL, which some frameworks would serve in place of the probe's.
    added["x-forwarded-uri"] = request.target;
    added["x-forwarded-method"] = request.method;
  }
  return send(order, timeout, request, shown, added);
}

/** These choose among forms of one object or, as credentials, among variants that only their holder can select. */
const NO_OTHER_OBJECT = [
  ...COURTESIES,
  "accept-encoding",
  "accept-language",
  "origin",
  "range",
  "cookie",
  "authorization",
];

/** Whether the origin's `Vary` shows that the request asks for another object than the one that the probe was allowed. */
export function missedVariant(vary: string | undefined, request: Request, shown: HeaderMap): boolean {
  return tokens(vary).some((name) => request.headers.has(name) && !shown.has(name) && !NO_OTHER_OBJECT.includes(name));
}
