// Says what the front would do with a request, by the front's own steps. It asks auth and segment services, as the key
// depends on them, and fetches and stores nothing.
import { bounded, identify, isAnswer, routeRequest, screen } from "../front/admission";
import { findFor, missReason } from "../front/lookup";
import { lookupOf } from "../front/phases";
import { createRequest } from "../http/request";
import { parseUrl } from "../http/url";
import { timeToLive } from "../policy/freshness";
import type { ExplainRequest, Explanation } from "../protocol/push";
import type { Reason } from "../protocol/reasons";
import { currentRevision } from "../routing/revision";
import { isFresh, servesWhileRevalidating } from "../store/find";
import { toHex } from "../system/digest";
import { ok, problem, type Reply } from "./reply";

export function explain({ url, method, headers, body }: ExplainRequest): Reply {
  const revision = currentRevision();
  if (revision === undefined) return problem(503, "The node has no rules yet");
  const parsed = parseUrl(url);
  if (parsed === undefined) return problem(400, "The URL cannot be read");
  const result: Explanation = { revision: revision.rules.revision, decision: "refuse", reasons: [] };
  const conclude = (decision: Explanation["decision"], reason: Reason) =>
    ok({ ...result, decision, reasons: [reason] });

  const request = createRequest(method, parsed, headers as unknown as HeaderMap, "127.0.0.1");
  const exchange = screen(request) ?? bounded(routeRequest, revision, request);
  if (isAnswer(exchange)) return conclude("refuse", exchange.reason);
  result.route = exchange.route.id;
  const refusal = identify(exchange, (limit) => ((body ?? "").length > limit ? undefined : (body ?? "")));
  if (refusal !== undefined) return conclude("refuse", refusal.reason);
  const lookup = lookupOf(exchange);
  if (lookup === undefined) return conclude("bypass", exchange.plan.bypass ?? exchange.reason);

  result.key = toHex(lookup.subject.primary);
  const found = findFor(lookup);
  const { record } = found;
  if (record !== undefined) {
    const now = ngx.now();
    const age = math.floor(math.max(0, now - record.born));
    result.stored = {
      status: record.status,
      age,
      ttl: math.floor(timeToLive(record, now)),
      bytes: record.fileSize - record.headSize,
    };
    if (!exchange.plan.refresh && isFresh(found, now)) return conclude("hit", "fresh");
    if (!exchange.plan.refresh && servesWhileRevalidating(record, now)) {
      return conclude("stale", found.softPurged ? "soft-purged" : "stale-while-revalidate");
    }
  }
  return conclude("miss", exchange.readOnly === true ? "no-segment" : missReason(lookup, found));
}
