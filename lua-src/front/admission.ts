// The steps from a request to its key. `explain` runs these too, so none of them touches the live request.
import { authorise } from "../auth/authorise";
import { assignSegment } from "../auth/segment";
import { contains, field } from "../http/fields";
import { hasLooped } from "../http/forwarding";
import { setHeader, type Request } from "../http/request";
import { hasDotSegment, routingPath, splitTarget } from "../http/url";
import { prepareErrand } from "../mirror/admission";
import { isListed } from "../origins/forward-proxy";
import { bodyKey, isUnsafeGraphqlGet } from "../policy/body-key";
import { rulesForPath } from "../policy/browser";
import { stripUnnamedCookies } from "../policy/guard";
import { narrow, requestSubject } from "../policy/key";
import { cachesMethod, planRequest } from "../policy/plan";
import type { Mirror } from "../protocol/mirror";
import type { Policy, Route } from "../protocol/rules";
import { purgeForWrite } from "../purge/writes";
import { REGEX_LIMIT } from "../routing/patterns";
import type { Revision } from "../routing/revision";
import { findRoute } from "../routing/table";
import { rewrittenPath } from "../shaping/rewrite";
import { currentClock } from "../store/marks";
import { answer, type Answer } from "./answer";
import type { Exchange } from "./exchange";
import { withoutFraming } from "./refresher";
import { shapeRequest } from "./reshaping";
import { redirectToHttps } from "./tls";
import { hideVisitorCookie, newVisitorCookie } from "./visitor";

/** Gives the body, or undefined if it is longer than `limit`. */
export type BodyReader = (this: void, limit: number) => string | undefined;

export function isAnswer(result: Exchange | Answer): result is Answer {
  return (result as Partial<Answer>).message !== undefined;
}

/** Runs a step that matches regexes, and turns PCRE's giving up into an answer. */
export function bounded<Result>(
  step: (this: void, revision: Revision, request: Request) => Result,
  revision: Revision,
  request: Request,
): Result | Answer {
  const [finished, result] = pcall(step, revision, request);
  if (finished) return result;
  if (result !== REGEX_LIMIT) throw result;
  ngx.log(ngx.ERR, "a regex of the rules reached its limit on this request");
  return answer(500, "regex-limit", "A rule could not be applied to this request.");
}

const BAD_TARGET = answer(400, "bad-target", "The URL has a dot segment or a fragment.");

export function screen(request: Request): Answer | undefined {
  if (hasLooped(request.headers))
    return answer(508, "loop", "This request has been through Larder already: a route leads back to it.");
  if (hasDotSegment(request.routingPath) || contains(request.target, "#")) {
    return BAD_TARGET;
  }
  return undefined;
}

/** Only the auth and segment steps may set these. A header that is a credential too goes once it has been read. */
function dropClaimedIdentity({ auth, segment }: Route, request: Request): void {
  for (const name of auth?.forward ?? []) {
    if (auth?.credentials.headers.includes(name) !== true) setHeader(request, name, undefined);
  }
  if (segment !== undefined) setHeader(request, segment.header, undefined);
}

/** The rewrite phase's part: the route, the policy and the key. */
export function routeRequest(revision: Revision, request: Request): Exchange | Answer {
  const clock = currentClock();
  const route = findRoute(revision.table, request.host, request.routingPath);
  if (route === undefined) return answer(404, "no-route", "No route matches this host and path.");
  if (route.redirectToHttps && request.scheme === "http") return redirectToHttps(request);
  const upstream = revision.upstreams.get(route.upstream);
  if (upstream === undefined) throw `the rules lack the upstream of route ${route.id}`;
  if (upstream.kind === "proxy" && (request.scheme !== "http" || !isListed(upstream, request))) {
    return answer(403, "not-proxied", "This proxy does not serve that host and port.");
  }
  const rewritten = rewrittenPath(route, request.target);
  // Captures can join to make one.
  if (rewritten !== undefined && hasDotSegment(routingPath(splitTarget(rewritten)[0]))) return BAD_TARGET;
  const isAssembled = route.ssi && request.isInclude !== true && !request.headers.has("upgrade");
  const includeHeaders = isAssembled ? withoutFraming(request.headers) : undefined;
  dropClaimedIdentity(route, request);
  const plan = planRequest(revision.table, route, request);
  return {
    request,
    revision,
    clock,
    route,
    upstream,
    rewritten,
    plan,
    browser: rulesForPath(route.browser, request.routingPath),
    subject:
      plan.policy !== undefined && plan.bypass === undefined ? requestSubject(route, plan.policy, request) : undefined,
    invalidates: purgeForWrite(route, request),
    acceptEncoding: field(request.headers, "accept-encoding"),
    includeHeaders,
    isPrivate: route.allow !== undefined,
    visitorCookie: route.visitorCookie && newVisitorCookie(route.visitorCookie, request),
    status: "BYPASS",
    reason: plan.bypass ?? "not-cached",
    returns: 0,
  };
}

function keyBody(exchange: Exchange, policy: Policy, readBody: BodyReader): void {
  const { request, plan, subject } = exchange;
  const graphql = policy.key.body === "graphql";
  if (request.method !== "POST") {
    if (graphql && isUnsafeGraphqlGet(request)) plan.bypass ??= "graphql-unclassified";
    return;
  }
  // A GraphQL body is read even when the request bypasses, since a mutation purges the queries.
  if (!cachesMethod(policy, "POST") || (plan.bypass !== undefined && !graphql)) return;
  exchange.body = readBody(policy.maxBody);
  if (exchange.body === undefined) {
    plan.bypass ??= "body-too-large";
    return;
  }
  const { part, operation } = bodyKey(policy.key.body, request, exchange.body);
  exchange.operation = operation;
  if (graphql && operation !== "query")
    plan.bypass ??= operation === "mutation" ? "graphql-mutation" : "graphql-unclassified";
  if (subject !== undefined) narrow(subject, "body", part);
}

/** What differs between the clients that share an entry, and must not shape it. */
function hideFromOrigin(route: Route, policy: Policy, request: Request): void {
  const { visitorCookie } = route;
  if (policy.cookies === "strip") stripUnnamedCookies(route, policy, request);
  if (visitorCookie !== undefined && !policy.key.cookies.includes(visitorCookie.name)) {
    hideVisitorCookie(visitorCookie, request);
  }
  if (route.compression !== undefined || route.ssi) setHeader(request, "accept-encoding", undefined);
}

function admitToMirror(exchange: Exchange, mirror: Mirror): Answer | undefined {
  return bounded(() => prepareErrand(exchange, mirror), exchange.revision, exchange.request);
}

/** The access phase's part: who is asking, and for what body. Gives the answer for a request that goes no further. */
export function identify(exchange: Exchange, readBody: BodyReader): Answer | undefined {
  const { route, plan, request } = exchange;
  const refusal = route.auth && authorise(exchange, route.auth);
  if (refusal !== undefined) return refusal;
  if (route.segment !== undefined) assignSegment(exchange, route.segment);
  if (plan.policy !== undefined) keyBody(exchange, plan.policy, readBody);
  if (plan.bypass === undefined && plan.policy !== undefined) hideFromOrigin(route, plan.policy, request);
  shapeRequest(exchange);
  exchange.isIdentified = true;
  return route.mirror && admitToMirror(exchange, route.mirror);
}
