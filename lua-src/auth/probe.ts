// `origin: true`: the origin judges a request by a probe for one byte.
import type { Exchange } from "../front/exchange";
import { orderFor } from "../front/orders";
import { formatCookies, namedCookies } from "../http/cookies";
import { lines } from "../http/fields";
import { cookiesOf } from "../http/request";
import { namedByVary } from "../http/vary";
import { hasUnnamedCookie } from "../policy/guard";
import type { Auth } from "../protocol/rules";
import { asValue, editedHeaders } from "../shaping/headers";
import { editedLocation } from "../shaping/location";
import { editedCookies } from "../shaping/set-cookie";
import type { Reply } from "../upstream/call";
import { COURTESIES, send } from "./service";
import type { Verdict } from "./verdicts";

/**
 * The origin must judge the very object that the key names, so a probe also carries the key's headers and cookies,
 * and the headers that the route varies by.
 */
export function probeHeaders(exchange: Exchange, auth: Auth, credentials: HeaderMap): HeaderMap {
  const { request, route } = exchange;
  const { policy } = exchange.plan;
  const key = policy?.key;
  const headers: HeaderMap = new LuaMap();
  const put = (name: string, value: string | string[] | undefined) => {
    if (value === undefined) headers.delete(name);
    else headers.set(name, value);
  };
  for (const [name, value] of credentials) put(name, value);
  for (const name of (key?.headers ?? []).concat(policy?.vary ?? [])) put(name, request.headers.get(name));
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

/** These choose among forms of one object. */
const NO_OTHER_OBJECT = [...COURTESIES, "accept-encoding", "accept-language", "origin", "range"];

/** The request's headers that the probe lacked, and that could select another object than the one it was allowed. */
export function unjudgedHeaders({ route, request, plan: { policy } }: Exchange, shown: HeaderMap): string[] {
  const names: string[] = [];
  for (const [name] of request.headers) {
    if (name !== "cookie" && !shown.has(name) && !NO_OTHER_OBJECT.includes(name)) names.push(name);
  }
  if (policy !== undefined && policy.cookies !== "strip" && hasUnnamedCookie(route, policy, request)) {
    names.push("cookie");
  }
  return names;
}

/** What the probe's reply and the route say that the object varies by. */
export function statedVary({ plan }: Exchange, vary: string | undefined): string[] {
  return namedByVary(vary).concat(plan.policy?.vary ?? []);
}

/** A probe's reply is the origin's, so what the client gets of it is translated like any other. */
export function translated(exchange: Exchange, verdict: Verdict): Verdict {
  const { route, upstream } = exchange;
  const { location } = verdict.headers;
  const edits = route.shaping.cookies;
  const headers = { ...verdict.headers };
  if (location !== undefined) headers.location = editedLocation(location, route, upstream, exchange);
  const cookies = edits && verdict.cookies !== undefined ? editedCookies(verdict.cookies, edits) : verdict.cookies;
  return { ...verdict, headers, cookies };
}
