// Makes sure that a file from the origin is of the publication that its client is in.
import type { Order } from "../fetcher/order";
import { withoutPreferences } from "../front/refresher";
import type { OtherHost } from "../protocol/mirror";
import type { Failure } from "../protocol/reasons";
import { amend } from "../store/object-index";
import { fromHex, Sha256, toHex } from "../system/digest";
import { pourBody, type OpenReply } from "../upstream/call";
import type { Proof } from "./errand";
import { askFollowing } from "./following";
import { endResponse, send, sendHead } from "./relaying";

/** A listed file up to this size is checked before any of it is sent. */
const CHECKED_FIRST_BYTES = 1024 * 1024;

/** The origin has probably published since, so the client's next try must not begin with the same manifest. */
function noteChange({ manifest }: Proof): Failure {
  amend(fromHex(manifest.key), manifest.generation, (record) => {
    // A second early, as workers read the time at different moments.
    record.lifetime = math.max(0, math.min(record.lifetime, ngx.now() - record.born - 1));
  });
  return "publication-changed";
}

/** Reads the body, and gives each piece to `take`. Undefined if it has the digest of `proof`. */
function compare(reply: OpenReply, proof: Proof, take?: (this: void, bytes: string) => boolean): Failure | undefined {
  const digest = new Sha256();
  const isWhole = pourBody(reply, (bytes) => {
    digest.add(bytes);
    return take?.(bytes) ?? true;
  });
  if (!isWhole) return "origin-invalid";
  return toHex(digest.finish()) === proof.sha256 ? undefined : noteChange(proof);
}

/** The last piece is always held back until the digest is known, so a wrong file is never whole. */
export function relayListed(reply: OpenReply, proof: Proof): Failure | undefined {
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
  const failure = compare(reply, proof, (bytes) => {
    if (length > CHECKED_FIRST_BYTES && !release()) return false;
    held.push(bytes);
    length += bytes.length;
    return true;
  });
  if (failure !== undefined && !hasBegun) return failure;
  endResponse(failure === undefined && release());
  return undefined;
}

/** For a file that is not listed, such as the manifest's signature: the origin must still have the same manifest. */
export function checkManifest(order: Order, follow: OtherHost[], proof: Proof): Failure | undefined {
  const { target, etag } = proof.manifest;
  const headers = withoutPreferences(ngx.req.get_headers(0));
  if (etag !== undefined) headers.set("if-none-match", etag);
  const reply = askFollowing(order, follow, { target, headers, gunzips: false });
  if (typeof reply === "string") return reply;
  if (reply.status === 200) return compare(reply, proof);
  reply.socket.close();
  if (reply.status === 304) return undefined;
  return reply.status === 404 ? noteChange(proof) : "origin-error";
}
