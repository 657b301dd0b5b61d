// The fetcher's work on an errand. The body passes through Lua, and the response is then judged like any origin's.
import { copyToResponse } from "../compose/content";
import type { FillOrder, Order } from "../fetcher/order";
import { withoutFraming } from "../front/refresher";
import { field } from "../http/fields";
import type { Failure } from "../protocol/reasons";
import { amend } from "../store/object-index";
import { fromHex, Sha256, toHex } from "../system/digest";
import { pourBody } from "../upstream/call";
import { ORIGINAL_ENCODING } from "./asking";
import type { Listed, MirrorOrder } from "./errand";
import { askFollowing, type Outcome } from "./following";
import { formatOf, linkFilter, type Filter } from "./links";

const YEAR = 365 * 24 * 3600;
/** A listed file up to this size is checked before any of it is sent. */
const CHECKED_FIRST_BYTES = 1024 * 1024;
const OF_THE_ORIGINAL_BYTES = ["content-md5", "content-digest", "repr-digest", "digest", "content-length"];

function withoutRange(headers: HeaderMap): HeaderMap {
  for (const name of ["range", "if-range"]) headers.delete(name);
  return headers;
}

/** Links can be found only in a whole, plain body; and whatever has none must come exactly as the origin has it. */
function obtain(order: Order, { follow, elsewhere, linking, listed }: MirrorOrder): Outcome | Failure {
  const headers = withoutFraming(ngx.req.get_headers(0));
  if (listed !== undefined || linking !== undefined) headers.delete("accept-encoding");
  if (listed !== undefined) withoutRange(headers);
  const gunzips = linking !== undefined && listed === undefined && !headers.has("range");
  const question = { host: elsewhere, target: order.target, headers, gunzips };
  const reply = askFollowing(order, follow, question);
  if (typeof reply === "string" || linking === undefined || listed !== undefined) return reply;
  const hasLinks = formatOf(reply.headers) !== undefined;
  const isUnfit = gunzips ? !hasLinks && reply.headers.has(ORIGINAL_ENCODING) : hasLinks;
  if (!isUnfit || (reply.status !== 200 && reply.status !== 206)) return reply;
  reply.socket.close();
  return askFollowing(order, follow, { ...question, headers: withoutRange(headers), gunzips: hasLinks });
}

function adjustTerms(order: FillOrder, { listed }: MirrorOrder, { status, isFollowed }: Outcome): void {
  const { policy } = order;
  // The age of a file says nothing of how long the origin will go on redirecting to it.
  if (isFollowed === true) policy.heuristic = false;
  // Its digest is in its key, so it cannot change.
  if (listed !== undefined && (status === 200 || status === 304)) {
    policy.ttl["200"] = YEAR;
    policy.ignore.freshness = policy.ignore.noCache = true;
  }
}

function sendHead({ status, headers }: Outcome, isChanged: boolean): void {
  ngx.status = status;
  copyToResponse(headers);
  ngx.header["Content-Length"] = headers.get("content-length");
  ngx.header["X-Accel-Expires"] = headers.get("larder-x-accel-expires");
  if (isChanged) for (const name of OF_THE_ORIGINAL_BYTES) ngx.header[name] = undefined;
  ngx.send_headers();
}

function send(bytes: string): boolean {
  if (bytes !== "") ngx.print(bytes);
  return ngx.flush(true) !== undefined;
}

/** Breaking the connection keeps the front from storing a part, and the client from taking it for the whole. */
const end = (isWhole: boolean) => {
  ngx.exit(isWhole ? 200 : ngx.ERROR);
};

function relay(reply: Outcome, filter: Filter | undefined): void {
  sendHead(reply, filter !== undefined);
  if (ngx.req.get_method() === "HEAD" || reply.status === 204 || reply.status === 304) {
    reply.socket.close();
    end(true);
  } else {
    end(pourBody(reply, (bytes) => send(filter?.(bytes) ?? bytes)) && send(filter?.() ?? ""));
  }
}

/** The origin has probably published since, so the client's next try must not begin with the same manifest. */
function expireManifest({ key, generation }: Listed): void {
  amend(fromHex(key), generation, (manifest) => {
    // A second early, as workers read the time at different moments.
    manifest.lifetime = math.max(0, math.min(manifest.lifetime, ngx.now() - manifest.born - 1));
  });
}

/** The last piece is always held back until the digest is known, so a wrong file is never whole. */
function relayListed(reply: Outcome, listed: Listed): Failure | undefined {
  const digest = new Sha256();
  let held: string[] = [];
  let length = 0;
  let hasBegun = false as boolean;
  function release(): boolean {
    if (!hasBegun) sendHead(reply, false);
    hasBegun = true;
    const bytes = table.concat(held);
    held = [];
    return send(bytes);
  }
  const isWhole = pourBody(reply, (bytes) => {
    if (length > CHECKED_FIRST_BYTES && !release()) return false;
    digest.add(bytes);
    held.push(bytes);
    length += bytes.length;
    return true;
  });
  const isListed = isWhole && toHex(digest.finish()) === listed.sha256;
  if (isWhole && !isListed) expireManifest(listed);
  if (!isListed && !hasBegun) return isWhole ? "publication-changed" : "origin-invalid";
  end(isListed && release());
  return undefined;
}

/** Sends the response and ends the request, or gives the reason why there is none. */
export function runErrand(order: Order, mirror: MirrorOrder): Failure | undefined {
  const reply = obtain(order, mirror);
  if (typeof reply === "string") return reply;
  const { elsewhere, linking, listed } = mirror;
  // They would be set for the mirror's own host.
  if (elsewhere !== undefined) reply.headers.delete("set-cookie");
  if (order.store !== undefined) adjustTerms(order.store, mirror, reply);
  const isOk = reply.status === 200;
  if (isOk && listed !== undefined && ngx.req.get_method() === "GET") return relayListed(reply, listed);
  const format = isOk && field(reply.headers, "content-encoding") === undefined ? formatOf(reply.headers) : undefined;
  relay(reply, linking === undefined || format === undefined ? undefined : linkFilter(linking, format));
  return undefined;
}
