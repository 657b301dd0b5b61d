// What, beside its request line and host, can make a request's answer differ from another's on one route. Two requests
// with one signature go the same way through the front. Whoever makes the front read more of a request must add it here.
import { stemOf } from "../http/cookies";
import { contains } from "../http/fields";
import type { Condition, Lookup, Policy, Route } from "../protocol/rules";
import type { Template } from "../protocol/shaping";
import { watchHeader } from "./glance";

export interface Watch {
  /** Differs between any two that do. */
  id: string;
  headers: string[];
  address: boolean;
  /** Finds the cookies that could matter; absent if none does, or if `headers` has them all. */
  cookies?: string;
}

/** A request with any of these is not answered in the rewrite phase. */
const UNUSUAL = [
  ...["range", "if-none-match", "if-modified-since", "if-match", "if-unmodified-since"],
  ...["upgrade", "content-length", "transfer-encoding", "x-http-method-override", "x-http-method", "x-method-override"],
  ...["larder-call", "larder-includer"],
];
for (const name of UNUSUAL) watchHeader(name, false);
// Any route's answer can depend on these.
for (const name of ["host", "accept-encoding", "connection", "authorization", "cdn-loop", "x-forwarded-proto"])
  watchHeader(name);

interface Draft {
  headers: string[];
  cookies: string[];
  isOpen: boolean;
}

function noteConditions(draft: Draft, conditions: Condition[]): void {
  for (const { on, name } of conditions) {
    if (on === "cookie") draft.cookies.push(name);
    else if (on === "header" && contains(name, "*")) draft.isOpen = true;
    else if (on === "header") draft.headers.push(name);
  }
}

function notePolicy(draft: Draft, { key, bypass, refresh }: Policy): void {
  draft.headers.push(...key.headers);
  draft.cookies.push(...key.cookies);
  noteConditions(draft, bypass.concat(refresh));
}

function noteTemplate(draft: Draft, template: Template): void {
  for (const part of template) {
    if (typeof part === "string") continue;
    if (part.variable === "header") draft.headers.push(part.name);
    else if (part.variable === "cookie") draft.cookies.push(part.name);
    else if (part.variable === "address") draft.headers.push("x-forwarded-for");
  }
}

function draftFor({ cache, auth, segment, shaping, visitorCookie }: Route): Draft {
  // A probe shows the origin whatever it varies by.
  const draft: Draft = { headers: [], cookies: [], isOpen: auth?.check.kind === "origin" };
  if (cache !== undefined) notePolicy(draft, cache.base);
  for (const { when, policy } of cache?.rules ?? []) {
    noteConditions(draft, when);
    notePolicy(draft, policy);
  }
  const lookups: Lookup[] = auth === undefined ? [] : [auth];
  for (const { credentials } of lookups.concat(segment === undefined ? [] : [segment])) {
    draft.headers.push(...credentials.headers);
    draft.cookies.push(...(credentials.allCookies ? ["*"] : credentials.cookies));
  }
  if (visitorCookie !== undefined) draft.cookies.push(visitorCookie.name);
  for (const edits of (shaping.request === undefined ? [] : [shaping.request]).concat(shaping.response ?? [])) {
    for (const { value } of edits.set.concat(edits.add)) noteTemplate(draft, value);
  }
  return draft;
}

const isAboutAddress = (name: string) => name === "x-forwarded-for" || name === "x-real-ip";

function build(route: Route, vary: string[]): Watch | false {
  const draft = draftFor(route);
  if (draft.isOpen) return false;
  const named = draft.headers.concat(vary);
  const stems = draft.cookies.map((name) => stemOf(name));
  if (stems.includes("")) named.push("cookie");
  const headers = named.filter((name, place) => named.indexOf(name) === place && !isAboutAddress(name));
  // An open quote makes the cookies after it ambiguous.
  const stem = `(?:"|${stems.join("|")})`;
  const watchesCookies = stems.length > 0 && !headers.includes("cookie");
  for (const name of headers) watchHeader(name);
  if (watchesCookies) watchHeader("cookie");
  return {
    id: `${route.id} ${vary.join(",")}`,
    headers,
    address: route.allow !== undefined || route.deny.length > 0 || named.some((name) => isAboutAddress(name)),
    cookies: watchesCookies ? `(?<![^;])[^;]*?${stem}(?:.*${stem})?[^;]*` : undefined,
  };
}

const watches = setmetatable(new LuaMap<Route, LuaMap<string, Watch | false>>(), { __mode: "k" });

/** Undefined if it cannot be told. `vary` are the fields by which the origin chose the variant. */
export function watchOf(route: Route, vary: string[] | undefined): Watch | undefined {
  const known = watches.get(route) ?? new LuaMap();
  watches.set(route, known);
  const name = vary === undefined ? "" : table.concat(vary, ",");
  const watch = known.get(name) ?? build(route, vary ?? []);
  known.set(name, watch);
  return watch === false ? undefined : watch;
}

export type Glanced = LuaMap<string, string>;

/** No header's value is a line break, so this tells absent from empty. */
const line = (headers: Glanced, name: string) => headers.get(name) ?? "\r";

/** From the first cookie that could matter to the last. Most visitors differ only in those of analytics. */
function cookiesThatMatter(headers: Glanced, pattern: string): string {
  const cookies = headers.get("cookie");
  if (cookies === undefined) return "";
  const [from, to, failure] = ngx.re.find(cookies, pattern, "joi");
  if (failure !== undefined) return cookies;
  return from === undefined ? "" : string.sub(cookies, from, to);
}

export function signatureOf(watch: Watch, headers: Glanced): string {
  let text = `${watch.id}\n${line(headers, "accept-encoding")}\n${line(headers, "connection")}`;
  if (headers.has("authorization") || headers.has("cdn-loop") || headers.has("x-forwarded-proto")) {
    text += `\n${line(headers, "authorization")}\n${line(headers, "cdn-loop")}`;
    text += `\n${line(headers, "x-forwarded-proto")}\n${ngxVar.larder_trusted_peer ?? ""}`;
  }
  if (watch.headers.length > 0) for (const name of watch.headers) text += `\n${line(headers, name)}`;
  if (watch.cookies !== undefined) text += `\n${cookiesThatMatter(headers, watch.cookies)}`;
  return watch.address ? `${text}\n${ngxVar.remote_addr ?? ""}` : text;
}
