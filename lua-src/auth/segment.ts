// The segment step: which of a few versions of a page a session gets. It never refuses anyone.
import type { Exchange } from "../front/exchange";
import { setHeader } from "../http/request";
import { narrow } from "../policy/key";
import type { Segment } from "../protocol/rules";
import { presentedCredentials } from "./credentials";
import { askService } from "./service";
import { verdictFor, verdictKey } from "./verdicts";

const MAX_LENGTH = 128;

const isSuccess = (status: number) => status >= 200 && status <= 299;

export function assignSegment(exchange: Exchange, segment: Segment): void {
  const { request, route, plan, subject } = exchange;
  const { headers, digest, ambiguity } = presentedCredentials(segment.credentials, request);
  if (digest !== undefined || ambiguity !== undefined) exchange.isPrivate = true;
  plan.bypass ??= ambiguity;
  // What goes to the origin anyway need not wait for the service.
  if (plan.bypass !== undefined || subject === undefined) return;
  exchange.segment = "";
  if (digest === undefined) return;

  const verdict = verdictFor({
    key: segment.ttl > 0 ? verdictKey(segment, request, digest) : undefined,
    scope: { route: route.id, host: request.host },
    timeout: segment.timeout,
    fields: [segment.header],
    ask: () => askService(segment.service, segment.timeout, request, headers),
    lifetime: (reply) => (isSuccess(reply.status) ? segment.ttl : 0),
  });
  const name = verdict?.headers[segment.header] ?? "";
  if (verdict === undefined || !isSuccess(verdict.status) || name.length > MAX_LENGTH) {
    plan.bypass = "segment-failed";
  } else if (name === "no-cache") {
    plan.bypass = "segment-no-cache";
  } else if (name === "") {
    // The service may know less of this session than the origin does.
    exchange.readOnly = true;
  } else {
    exchange.segment = name;
    setHeader(request, segment.header, name);
    narrow(subject, "segment", name);
  }
}
