// What browsers and outer caches are told of who may keep a response, and for how long.
import { HAS_DIRECTIVES, IS_SHARED } from "../compose/includes";
import { madePrivate, parseCacheControl } from "../http/cache-control";
import { mediaType } from "../http/fields";
import { browserControl } from "../policy/browser";
import { removeFields } from "../upstream/scrub";
import type { Exchange } from "./exchange";
import { received, sent } from "./response";

/** Undefined leaves the origin's. */
function controlFor(exchange: Exchange): string | undefined {
  const { assembly, browser } = exchange;
  if (assembly?.isNeverKept === true) return "no-store";
  const ruled =
    browser.length === 0 ? undefined : browserControl(browser, ngx.status, received(exchange, "content-type"));
  const mustAsk = assembly?.isMixed === true && !parseCacheControl(sent("cache-control")).has("no-store");
  return ruled ?? (mustAsk ? "no-cache" : undefined);
}

export function setBrowserCaching(exchange: Exchange): void {
  const { assembly } = exchange;
  let isPrivate = exchange.isPrivate === true || exchange.visitorCookie !== undefined || assembly?.isPrivate === true;
  // These speak of the page without its includes.
  if (assembly !== undefined) removeFields(["etag", "last-modified", "accept-ranges", "cdn-cache-control"]);
  const control = controlFor(exchange);
  if (control !== undefined) {
    // A lifetime for browsers must not invite outer caches to share what the origin kept from them.
    const origins = parseCacheControl(sent("cache-control"));
    const wasKept = origins.has("private") || origins.has("no-store") || ngx.header["Set-Cookie"] !== undefined;
    if (wasKept && control !== "no-store") isPrivate = true;
    ngx.header["Cache-Control"] = control;
    removeFields(["expires", "pragma"]);
  }
  if (isPrivate) {
    ngx.header["Cache-Control"] = madePrivate(sent("cache-control"));
    removeFields(["cdn-cache-control"]);
  }
}

/** Tells the page that asked for this response what it needs to know. */
export function describeInclude({ route, plan }: Exchange, isStored: boolean): void {
  if (route.ssi && mediaType(sent("content-type")) === "text/html") ngx.header[HAS_DIRECTIVES] = "1";
  const key = plan.policy?.key;
  const varies =
    key?.headers.length !== 0 ||
    key.cookies.length > 0 ||
    string.lower(sent("vary") ?? "accept-encoding") !== "accept-encoding";
  if (isStored && !varies && route.allow === undefined && route.deny.length === 0) ngx.header[IS_SHARED] = "1";
}
