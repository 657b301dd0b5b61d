// The fetcher's work on an errand. The body passes through Lua, and the response is then judged like any origin's.
import type { FillOrder, Order } from "../fetcher/order";
import { withoutFraming } from "../front/refresher";
import type { Failure } from "../protocol/reasons";
import { ORIGINAL_ENCODING } from "./asking";
import type { MirrorOrder } from "./errand";
import { askFollowing, type Followed } from "./following";
import { formatOf, linkFilter } from "./links";
import { checkManifest, relayListed } from "./proving";
import { relay } from "./relaying";

const YEAR = 365 * 24 * 3600;

function withoutRange(headers: HeaderMap): HeaderMap {
  for (const name of ["range", "if-range"]) headers.delete(name);
  return headers;
}

/** Links can be found only in a whole, plain body; and whatever has none must come exactly as the origin has it. */
function obtain(order: Order, { follow, elsewhere, linking, proof }: MirrorOrder): Followed | Failure {
  const headers = withoutFraming(ngx.req.get_headers(0));
  if (proof !== undefined || linking !== undefined) headers.delete("accept-encoding");
  if (proof !== undefined) withoutRange(headers);
  const gunzips = linking !== undefined && !headers.has("range");
  const question = { host: elsewhere, target: order.target, headers, gunzips };
  const reply = askFollowing(order, follow, question);
  if (typeof reply === "string" || linking === undefined) return reply;
  const hasLinks = formatOf(reply.headers) !== undefined;
  const isUnfit = gunzips ? !hasLinks && reply.headers.has(ORIGINAL_ENCODING) : hasLinks;
  if (!isUnfit || (reply.status !== 200 && reply.status !== 206)) return reply;
  reply.socket.close();
  return askFollowing(order, follow, { ...question, headers: withoutRange(headers), gunzips: hasLinks });
}

function adjustTerms({ policy }: FillOrder, { proof }: MirrorOrder, { status, isFollowed }: Followed): void {
  // The age of a file says nothing of how long the origin will go on redirecting to it.
  if (isFollowed === true) policy.heuristic = false;
  // Its digest is in its key, so it cannot change.
  if (proof?.isListed === true && (status === 200 || status === 304)) {
    policy.ttl["200"] = YEAR;
    policy.ignore.freshness = policy.ignore.noCache = true;
  }
}

/** Sends the response and ends the request, or gives the reason why there is none. */
export function runErrand(order: Order, mirror: MirrorOrder): Failure | undefined {
  const reply = obtain(order, mirror);
  if (typeof reply === "string") return reply;
  const { follow, elsewhere, linking, proof } = mirror;
  // They would be set for the mirror's own host.
  if (elsewhere !== undefined) reply.headers.delete("set-cookie");
  if (order.store !== undefined) adjustTerms(order.store, mirror, reply);
  const isOk = reply.status === 200;
  if (isOk && proof !== undefined && ngx.req.get_method() === "GET") {
    if (proof.isListed) return relayListed(reply, proof);
    const failure = checkManifest(order, follow, proof);
    if (failure !== undefined) {
      reply.socket.close();
      return failure;
    }
  }
  const format = isOk && !reply.headers.has("content-encoding") ? formatOf(reply.headers) : undefined;
  relay(reply, linking === undefined || format === undefined ? undefined : linkFilter(linking, format));
  return undefined;
}
