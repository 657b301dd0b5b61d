// Describes what the front's steps made of a request. Nothing here decides anything.
import type { Answer } from "../front/answer";
import type { Exchange } from "../front/exchange";
import type { Lookup } from "../front/orders";
import { field, hasPrefix } from "../http/fields";
import { forwardedValue } from "../http/forwarding";
import { cookieNamed, type Request } from "../http/request";
import { describeProof } from "../mirror/publication";
import type { Contender, IdentityStep, KeyPart, Mirroring } from "../protocol/explain";
import type { OtherHost } from "../protocol/mirror";
import type { Auth, Route } from "../protocol/rules";
import { matches } from "../routing/patterns";
import { candidateRoutes, findRoute, type RouteTable } from "../routing/table";

const MAX_CONTENDERS = 20;

function fittingHost(hosts: string[], host: string): string | undefined {
  let best: string | undefined;
  for (const pattern of hosts) {
    if (pattern === host) return host;
    const fits = hasPrefix(pattern, "*.") && host.endsWith(string.sub(pattern, 2));
    if (fits && pattern.length > (best ?? "").length) best = pattern;
  }
  return best;
}

export function contendersFor(routes: RouteTable, { host, routingPath }: Request): Contender[] | undefined {
  const winner = findRoute(routes, host, routingPath);
  if (winner === undefined) return undefined;
  const found: Route[] = [winner];
  for (const route of candidateRoutes(routes, host, routingPath)) {
    if (found.length === MAX_CONTENDERS || found.includes(route)) continue;
    // The front never tried the regex of a route that lost, so its reaching PCRE's limit is no fault of the request.
    const [finished, holds] = pcall(() => route.match.kind !== "regex" || matches(routingPath, route.match.value));
    if (finished && holds) found.push(route);
  }
  return found.map(({ id, match: { hosts, kind, value, priority } }) => ({
    route: id,
    match: { kind, value, priority },
    host: fittingHost(hosts, host),
  }));
}

export function ruleOf({ route, plan }: Exchange): number | undefined {
  const place = route.cache?.rules.findIndex(({ policy }) => policy === plan.policy) ?? -1;
  return place < 0 ? undefined : place;
}

function sharing({ share }: Auth): string {
  if (share.by === "header") return `shared by the auth reply's ${share.header}`;
  return share.by === "user" ? "this user alone" : "shared by everyone who is allowed";
}

/** `sent` is the request before the route's rules changed its headers, which is what the key is made of. */
export function keyPartsOf({ exchange, policy, subject }: Lookup, sent: Request): KeyPart[] {
  const { route, request, segment, body } = exchange;
  const parts: KeyPart[] = [
    { name: "scheme", value: request.scheme },
    { name: "host", value: request.authority },
    { name: "path", value: subject.path },
    { name: "query", value: subject.query === "" ? undefined : subject.query },
  ];
  for (const name of policy.key.headers) {
    const from = route.auth?.forward.includes(name) === true ? request : sent;
    parts.push({ name: `header ${name}`, value: forwardedValue(from, name) ?? field(from.headers, name) });
  }
  for (const name of policy.key.cookies) parts.push({ name: `cookie ${name}`, value: cookieNamed(sent, name)?.text });
  if (route.auth !== undefined) parts.push({ name: "auth", value: sharing(route.auth) });
  if (route.segment !== undefined) parts.push({ name: "segment", value: segment === "" ? undefined : segment });
  if (body !== undefined) parts.push({ name: "body", value: `${body.length} bytes, read as ${policy.key.body}` });
  const proof = exchange.errand?.proof;
  if (proof !== undefined) parts.push({ name: "publication", value: describeProof(proof) });
  return parts;
}

const urlOf = ({ scheme, authority }: OtherHost) => `${scheme}://${authority}`;

export function mirroringOf({ route, errand, manifestNote }: Exchange): Mirroring | undefined {
  if (errand === undefined) return undefined;
  const follow = route.mirror?.follow ?? [];
  return {
    host: errand.elsewhere && urlOf(errand.elsewhere.host),
    follow: follow.length > 0 ? follow.map((host) => urlOf(host)) : undefined,
    rewritesLinks: errand.rewritesLinks,
    isManifest: manifestNote !== undefined,
  };
}

function authOutcome(refusal: Answer | undefined): string {
  if (refusal === undefined) return "allowed";
  return refusal.reason === "auth-refused" ? `refused with ${refusal.status}` : "failed";
}

function segmentOutcome({ plan, readOnly, segment = "" }: Exchange): string {
  if (plan.bypass === "segment-failed") return "failed";
  if (plan.bypass === "segment-no-cache") return "no-cache";
  if (readOnly === true) return "none named";
  return segment === "" ? "anonymous" : `segment ${segment}`;
}

export function stepsOf(exchange: Exchange, refusal: Answer | undefined): IdentityStep[] | undefined {
  const { route, verdict, segmentVerdict } = exchange;
  const steps: IdentityStep[] = [];
  if (route.auth !== undefined) {
    steps.push({ step: "auth", outcome: authOutcome(refusal), remembered: verdict !== undefined });
  }
  if (exchange.segment !== undefined) {
    steps.push({ step: "segment", outcome: segmentOutcome(exchange), remembered: segmentVerdict !== undefined });
  }
  return steps.length > 0 ? steps : undefined;
}
