// What a successful write purges: its own URL (RFC 9111 section 4.4), and what the route's `onWrite` names.
import type { Exchange } from "../front/exchange";
import { field } from "../http/fields";
import type { Request } from "../http/request";
import { escape, resolveReference, splitTarget } from "../http/url";
import { cachesMethod, probesOwnUrl } from "../policy/plan";
import { keptQuery } from "../policy/query-key";
import type { Purge } from "../protocol/push";
import type { Route } from "../protocol/rules";
import { captures, fillCaptures } from "../routing/patterns";
import { beginPurge, urlAt } from "./local";
import { escapeTag } from "./to-marks";

const isSafe = (method: string) => method === "GET" || method === "HEAD" || method === "OPTIONS" || method === "TRACE";

/** What the route's `onWrite` rules purge, worked out before the request goes to the origin. */
export function purgeForWrite(route: Route, request: Request): Purge | undefined {
  if (isSafe(request.method)) return undefined;
  const purge: Purge = { write: true };
  for (const rule of route.purge.onWrite) {
    const groups = rule.methods.includes(request.method) ? captures(request.routingPath, rule.path) : undefined;
    if (groups === undefined) continue;
    for (const tag of rule.tags) (purge.tags ??= []).push(escapeTag(fillCaptures(tag, groups)));
    // Readers may escape a capture as the writer did, or no more than they must.
    const asSent = request.path === request.routingPath ? undefined : captures(request.path, rule.path);
    for (const spelling of asSent === undefined ? [groups] : [groups, asSent]) {
      for (const prefix of rule.prefixes) {
        (purge.prefixes ??= []).push(urlAt(request, escape(fillCaptures(prefix, spelling), "#")));
      }
    }
  }
  return purge;
}

/** A purge is logged, and what the key of a signed URL ignores is its signature. */
function withoutSignature({ route, plan }: Exchange, target: string): string {
  const rule = plan.policy?.key.query;
  if (rule === undefined || !probesOwnUrl(route)) return target;
  const [path, query] = splitTarget(target);
  return path + keptQuery(query, rule);
}

/** Where POST is cached it is how clients read, even when one bypasses. A GraphQL mutation is known for a write. */
function changesItsUrl({ request, plan, operation }: Exchange): boolean {
  const readsByPost = request.method === "POST" && plan.policy !== undefined && cachesMethod(plan.policy, "POST");
  return !readsByPost || operation === "mutation";
}

/** Runs before the writer hears of its success, so its next read is fresh. */
export function invalidateAfterWrite(exchange: Exchange, status: number, headers: HeaderMap): void {
  const { request, invalidates: purge } = exchange;
  const isRead = exchange.plan.bypass === undefined || exchange.operation === "query";
  if (purge === undefined || isRead || status < 200 || status >= 400) return;
  const references = [field(headers, "location") ?? "", field(headers, "content-location") ?? ""];
  const targets = new LuaSet<string>();
  if (changesItsUrl(exchange)) {
    targets.add(request.target);
    for (const reference of references) targets.add(resolveReference(request, reference) ?? request.target);
  }
  for (const target of targets) (purge.urls ??= []).push(urlAt(request, withoutSignature(exchange, target)));
  if (exchange.operation === "mutation") {
    // One endpoint's queries also come in the URL, or with the operation's name there.
    const endpoint = urlAt(request, splitTarget(request.target)[0]);
    if (request.query !== "") (purge.urls ??= []).push(endpoint);
    (purge.prefixes ??= []).push(`${endpoint}?`);
  }
  if ((purge.urls ?? purge.prefixes ?? purge.tags) !== undefined) beginPurge(exchange.revision, request, purge);
}
