// The segment step: which of a few versions of a page a session gets. It never refuses anyone.
import { isOutOfTouch } from "../cluster/contact";
import type { Exchange } from "../front/exchange";
import { field } from "../http/fields";
import { setHeader } from "../http/request";
import { narrow } from "../policy/key";
import type { Segment } from "../protocol/rules";
import { presentedCredentials } from "./credentials";
import { askService } from "./service";
import { verdictFor, verdictKey } from "./verdicts";

const MAX_LENGTH = 128;

const isUsable = (status: number, name: string | undefined) =>
  status >= 200 && status <= 299 && (name ?? "").length <= MAX_LENGTH;

/** "" if the service names none; undefined if it fails. */
function segmentOf(exchange: Exchange, segment: Segment, shown: HeaderMap, digest: string) {
  const { request, route } = exchange;
  const { header, service, timeout, ttl } = segment;
  const verdict = verdictFor({
    key: ttl > 0 && !isOutOfTouch() ? verdictKey(segment, request, digest) : undefined,
    service: "segment",
    scope: { route: route.id, host: request.host },
    timeout,
    fields: [header],
    ask: () => askService(service, timeout, request, shown),
    lifetime: (reply) => (isUsable(reply.status, field(reply.headers, header)) ? ttl : 0),
  });
  if (verdict === undefined || !isUsable(verdict.status, verdict.headers[header])) return undefined;
  exchange.segmentVerdict = verdict.receipt;
  return verdict.headers[header] ?? "";
}

/** Also for a request that bypasses: an origin that renders by the header needs it there as much. */
export function assignSegment(exchange: Exchange, segment: Segment): void {
  const { request, plan, subject } = exchange;
  const { headers, digest, ambiguity } = presentedCredentials(segment.credentials, request);
  if (digest !== undefined || ambiguity !== undefined) exchange.isPrivate = true;
  plan.bypass ??= ambiguity;
  exchange.segment = "";
  if (digest === undefined || ambiguity !== undefined) return;

  const name = segmentOf(exchange, segment, headers, digest);
  if (name === undefined) {
    plan.bypass ??= "segment-failed";
  } else if (name === "no-cache") {
    plan.bypass ??= "segment-no-cache";
  } else if (name === "") {
    // The service may know less of this session than the origin does.
    exchange.readOnly = true;
  } else {
    exchange.segment = name;
    setHeader(request, segment.header, name);
    if (subject !== undefined) narrow(subject, "segment", name);
  }
}
