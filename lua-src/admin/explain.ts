// Says what the front would do with a request, by the front's own steps. It asks auth and segment services, as the key
// depends on them, and stores no response.
import { viaOwner } from "../cluster/topology";
import { probe } from "../explain/probe";
import { contendersFor, keyPartsOf, mirroringOf, ruleOf, stepsOf } from "../explain/request";
import { describeStored } from "../explain/stored";
import { bounded, identify, isAnswer, routeRequest, screen } from "../front/admission";
import { findFor, missReason, wantsEvents } from "../front/lookup";
import type { Lookup } from "../front/orders";
import { lookupOf, turnAway } from "../front/phases";
import { withoutFraming } from "../front/refresher";
import { createRequest, type Request } from "../http/request";
import { parseUrl } from "../http/url";
import { hasUnnamedAuthorization, hasUnnamedCookie } from "../policy/guard";
import type { ExplainRequest, Explanation } from "../protocol/explain";
import type { Reason } from "../protocol/reasons";
import { currentRevision, type Revision } from "../routing/revision";
import { isFresh, servesWhileRevalidating, type Found } from "../store/find";
import { usesOf, whyUncacheable } from "../store/hints";
import { toHex } from "../system/digest";
import { ok, problem, type Reply } from "./reply";

type Findings = Omit<Explanation, "decision" | "reasons">;
type Conclusion = [decision: Explanation["decision"], reason: Reason, notStored?: string];

/** Why the last response for the key was not stored, if that was recently. */
function lastRefusal({ exchange: { route, request }, policy, subject }: Lookup): string | undefined {
  const guarded = hasUnnamedCookie(route, policy, request) || hasUnnamedAuthorization(route, policy, request);
  return whyUncacheable(subject.key, guarded);
}

function conclude(lookup: Lookup, found: Found, probed: Explanation["probe"]): Conclusion {
  const { exchange, policy, subject } = lookup;
  const now = ngx.now();
  if (found.unjudged === true) return ["bypass", "ambiguous-header"];
  if (found.record !== undefined && (!exchange.plan.refresh || exchange.readOnly === true)) {
    if (isFresh(found, now)) return ["hit", "fresh"];
    if (servesWhileRevalidating(found.record, now)) {
      return ["stale", found.softPurged ? "soft-purged" : "stale-while-revalidate"];
    }
  }
  if (exchange.readOnly === true) return ["miss", "no-segment"];
  if (wantsEvents(lookup)) return ["miss", "stream"];
  const reason = missReason(lookup, found);
  const isRare = reason === "not-cached" && usesOf(subject.primary) + 1 < policy.minUses;
  return ["miss", isRare ? "min-uses" : reason, probed === undefined ? lastRefusal(lookup) : probed.reason];
}

/** Fills in `findings` as far as the request gets. */
function follow(revision: Revision, request: Request, question: ExplainRequest, findings: Findings): Conclusion {
  const { body = "", address } = question;
  const exchange = screen(request) ?? bounded(routeRequest, revision, request);
  if (!isAnswer(exchange) || exchange.reason === "https-redirect" || exchange.reason === "not-proxied") {
    findings.contenders = contendersFor(revision.table, request);
    findings.route = findings.contenders?.[0]?.route;
  }
  if (isAnswer(exchange)) return ["refuse", exchange.reason];
  findings.rule = ruleOf(exchange);
  if (address !== undefined && turnAway(exchange) !== undefined) return ["refuse", "address-denied"];

  const sent = { ...request, headers: withoutFraming(request.headers) };
  const refusal = identify(exchange, (limit) => (body.length > limit ? undefined : body));
  findings.steps = stepsOf(exchange, refusal);
  findings.mirror = mirroringOf(exchange);
  if (refusal !== undefined) return ["refuse", refusal.reason];
  if (body.length > (exchange.route.maxUpload ?? math.huge)) return ["refuse", "upload-too-large"];
  if (exchange.upstream.kind === "respond") return ["refuse", "fixed-answer"];
  const lookup = lookupOf(exchange);
  if (lookup === undefined) return ["bypass", exchange.plan.bypass ?? exchange.reason];

  findings.key = toHex(lookup.subject.primary);
  findings.keyParts = keyPartsOf(lookup, sent);
  findings.owner = viaOwner(lookup)?.member.name;
  const found = findFor(lookup);
  findings.stored = describeStored(lookup.subject, found);
  if (question.probe === true && findings.owner === undefined) findings.probe = probe(lookup);
  return conclude(lookup, found, findings.probe);
}

export function explain(question: ExplainRequest): Reply {
  const { method, headers, address = "127.0.0.1" } = question;
  const revision = currentRevision();
  if (revision === undefined) return problem(503, "The node has no rules yet");
  const url = parseUrl(question.url);
  if (url === undefined) return problem(400, "The URL cannot be read");
  const findings: Findings = { revision: revision.rules.revision };
  const request = createRequest(method, url, headers as unknown as HeaderMap, address);
  const [decision, reason, notStored] = follow(revision, request, question, findings);
  return ok({ ...findings, decision, reasons: notStored === undefined ? [reason] : [reason, notStored] });
}
