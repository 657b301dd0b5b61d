// The front's step for a route with `follow`, `links` or `publication`: what this request needs of them.
import { answer, type Answer } from "../front/answer";
import type { Exchange } from "../front/exchange";
import { hasPrefix } from "../http/fields";
import { hasBody, setHeader } from "../http/request";
import { parseAuthority, splitTarget } from "../http/url";
import type { Links, Mirror, Publication } from "../protocol/mirror";
import type { Pattern } from "../protocol/rules";
import { matches } from "../routing/patterns";
import { withoutPrefix } from "../shaping/rewrite";
import type { Errand } from "./errand";
import { listedHost, MOUNT } from "./hosts";
import { joinPublication, manifestNote } from "./publication";

const NOT_LISTED = answer(403, "not-proxied", "This route does not serve that host.");
const READ_ONLY = answer(403, "not-proxied", "This route only reads from that host, by GET and HEAD.");

const isExcepted = (text: string, except: Pattern | undefined) => except !== undefined && matches(text, except);

/** Undefined if the path names no listed host. */
function mountedAt({ request }: Exchange, { hosts }: Links, mount: string): Errand["elsewhere"] {
  const [name = ""] = string.match(request.routingPath, "^([^/]+)/", mount.length + 1);
  // A wildcard would fit any text.
  const host = parseAuthority(name, "http") && listedHost(hosts, name);
  return host && { host, path: withoutPrefix(splitTarget(request.target)[0], mount + name) };
}

function placeInPublication(exchange: Exchange, errand: Errand, { manifest, except }: Publication): void {
  const { request, subject, plan } = exchange;
  if (matches(request.routingPath, manifest)) {
    if (request.method === "GET") exchange.manifestNote = manifestNote(exchange);
    // It is read from its file, and compared with the origin's.
    errand.rewritesLinks = false;
    setHeader(request, "accept-encoding", undefined);
  } else if (subject !== undefined && plan.bypass === undefined && !isExcepted(request.routingPath, except)) {
    errand.proof = joinPublication(exchange, subject);
    if (errand.proof?.isListed === true) errand.rewritesLinks = false;
  }
}

/** It matches regexes, and may wait. Gives the answer for a request that goes no further. */
export function prepareErrand(exchange: Exchange, { links, publication }: Mirror): Answer | undefined {
  const { request, route, subject, plan } = exchange;
  const { method, routingPath, headers } = request;
  const isRead = (method === "GET" || method === "HEAD") && !hasBody(request) && !headers.has("upgrade");
  const mount = route.match.value + MOUNT;
  if (links !== undefined && links.hosts.length > 0 && hasPrefix(routingPath, mount)) {
    const elsewhere = mountedAt(exchange, links, mount);
    if (elsewhere === undefined || !isRead) return elsewhere === undefined ? NOT_LISTED : READ_ONLY;
    exchange.errand = { elsewhere, rewritesLinks: false };
  } else if (isRead) {
    // An argument that the key leaves out must not shape what is stored.
    const query = plan.bypass === undefined && subject !== undefined ? subject.query : request.query;
    exchange.errand = { rewritesLinks: links !== undefined && !isExcepted(routingPath + query, links.except) };
    if (publication !== undefined) placeInPublication(exchange, exchange.errand, publication);
  }
  return undefined;
}
