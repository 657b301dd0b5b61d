// What a successful write purges: its own URL (RFC 9111 section 4.4), and what the route's `onWrite` names.
import type { Exchange } from "../front/exchange";
import { field } from "../http/fields";
import type { Request } from "../http/request";
import { normalise, resolveReference, splitTarget } from "../http/url";
import { cachesMethod } from "../policy/plan";
import type { Route } from "../protocol/rules";
import { captures, fillCaptures } from "../routing/patterns";
import { applyMarks } from "../store/journal";
import { markOf } from "../store/marks";
import { mayBePresent } from "../store/presence";
import { prefixMarks, urlMarks } from "./to-marks";

const isSafe = (method: string) => method === "GET" || method === "HEAD" || method === "OPTIONS" || method === "TRACE";

/** The marks of the route's `onWrite` rules, worked out before the request goes to the origin. */
export function marksForWrite(route: Route, request: Request): string[] | undefined {
  if (isSafe(request.method)) return undefined;
  const marks: string[] = [];
  for (const rule of route.purge.onWrite) {
    const groups = rule.methods.includes(request.method) ? captures(request.routingPath, rule.path) : undefined;
    if (groups === undefined) continue;
    for (const tag of rule.tags) marks.push(markOf.tag(fillCaptures(tag, groups)));
    // Readers may escape a capture as the writer did, or no more than they must.
    const asSent = request.path === request.routingPath ? undefined : captures(request.path, rule.path);
    for (const spelling of asSent === undefined ? [groups] : [groups, asSent]) {
      for (const prefix of rule.prefixes) marks.push(...prefixMarks(request.host, fillCaptures(prefix, spelling)));
    }
  }
  return marks;
}

/** Where POST is cached it is how clients read, even when one bypasses. A GraphQL mutation is known for a write. */
function changesItsUrl({ request, plan, operation }: Exchange): boolean {
  const readsByPost = request.method === "POST" && plan.policy !== undefined && cachesMethod(plan.policy, "POST");
  return !readsByPost || operation === "mutation";
}

/** Runs before the writer hears of its success, so its next read is fresh. */
export function invalidateAfterWrite(exchange: Exchange, status: number, headers: HeaderMap): void {
  const { request, invalidates: marks } = exchange;
  const isRead = exchange.plan.bypass === undefined || exchange.operation === "query";
  if (marks === undefined || isRead || status < 200 || status >= 400) return;
  const references = [field(headers, "location") ?? "", field(headers, "content-location") ?? ""];
  const targets = new LuaSet<string>();
  if (changesItsUrl(exchange)) {
    targets.add(request.target);
    for (const reference of references) targets.add(resolveReference(request, reference) ?? request.target);
  }
  for (const target of targets) {
    const [path] = splitTarget(normalise(target));
    if (mayBePresent(request.host, path)) marks.push(...urlMarks(exchange.revision.table, request.host, target));
  }
  if (marks.length > 0) applyMarks(marks);
}
