// The calling node's side of a call: in the fetcher, and on delivery.
import { encode } from "cjson.safe";
import type { Fetch } from "../fetcher/fetch";
import type { Exchange } from "../front/exchange";
import { received, sent } from "../front/response";
import { runs } from "../http/fields";
import type { Terms } from "../policy/storability";
import type { Member } from "../protocol/push";
import type { Pool } from "../protocol/upstreams";
import { settings } from "../settings";
import { purgedSince } from "../store/marks";
import { decodeOwn } from "../system/json";
import type { Attempts } from "../upstream/dial";
import type { Pooled } from "../upstream/peers";
import { CALL, PEER_PATH, REPLY, SECRET, type Grant, type Reply, type Via } from "./call";
import { rest } from "./topology";

const CONNECT_SECONDS = 1;
/** The called node may first wait for another request's fetch. */
const WAIT_SECONDS = 11;

function poolAt({ server, isSecure }: Member): Pooled {
  const retry = { onError: false, onTimeout: false, onStatus: [], tries: 1, within: 0 };
  const tls = isSecure ? { ca: settings.cas.includes("cluster") ? "cluster" : "system" } : undefined;
  const pool: Pool = { servers: [server], balance: "round-robin", maxFails: 0, failTimeout: 0, retry, tls };
  return { kind: "http", digest: "nodes", pool };
}

/** Turns a fetch towards the node that its order names, and gives that as an upstream. Undefined if there is none to try. */
export function aimAtNode(fetch: Fetch): Pooled | undefined {
  const { order } = fetch;
  const { via, timeouts } = order;
  if (via === undefined || order.attempts?.tried !== undefined) return undefined;
  if (order.attempts?.nodes?.includes(via.member.name) === true) return undefined;
  fetch.via = via;
  order.host = undefined;
  order.target = PEER_PATH;
  order.timeouts = { ...timeouts, connect: CONNECT_SECONDS, read: timeouts.connect + timeouts.read + WAIT_SECONDS };
  ngx.req.set_header(CALL, encode(via.call));
  ngx.req.set_header(SECRET, settings.peerSecret);
  return poolAt(via.member);
}

function termsOf(grant: Grant): Terms {
  const { age, lifetime, staleWhileRevalidate, staleIfError } = grant;
  return {
    freshness: { born: ngx.now() - age, lifetime, staleWhileRevalidate, staleIfError },
    shareable: grant.shareable,
    vary: runs(grant.vary, "[^,]+"),
    omit: runs(grant.omit, "[^,]+"),
    tags: ngx.decode_base64(grant.tags) ?? "",
  };
}

/** Has the fill stored on the parent's terms, so that its age carries over and no lifetime begins again. */
function adoptGrant({ order: { store }, validating }: Fetch, { grant, refusal }: Reply): void {
  if (store === undefined) return;
  const { status } = ngx;
  const standsForWhole = status === 206 ? store.span !== undefined : status === 304 && validating !== undefined;
  const fits = grant?.status === (standsForWhole ? 200 : status);
  store.granted = refusal ?? (grant !== undefined && fits ? termsOf(grant) : "status");
  for (const [name, value] of pairs(grant?.aside ?? {})) ngx.header[name] = value;
  ngx.header["X-Cache-Status"] = undefined;
  if (status === 304) ngx.header["Cache-Status"] = undefined;
}

function isPurgedHere({ unsent }: Via, { grant }: Reply): boolean {
  if (unsent === undefined || grant === undefined) return false;
  return purgedSince(unsent.since, unsent.subject, ngx.decode_base64(grant.tags) ?? "") !== undefined;
}

/** In the fetcher's header filter. Gives what the request is to be sent back with, if the response is of no use. */
export function takeReply(fetch: Fetch, via: Via): Attempts | undefined {
  const { name } = via.member;
  fetch.reply = fetch.failure === undefined ? sent(REPLY) : undefined;
  const reply = decodeOwn<Reply>(fetch.reply);
  if (reply !== undefined && !isPurgedHere(via, reply)) {
    adoptGrant(fetch, reply);
    return undefined;
  }
  // Other refusals are about this request, and a client must not be able to take a node out with one.
  if (reply === undefined && (ngx.status >= 500 || ngx.status === 401 || ngx.status === 404)) rest(name);
  return { began: ngx.now(), nodes: (fetch.order.attempts?.nodes ?? []).concat(name) };
}

export interface OwnersReport {
  /** Of the owner's member of `Cache-Status`. */
  parameters: string;
  isStored: boolean;
}

/** In the front's header filter: makes the owner's account of a response this node's own. Undefined if it is the origin's. */
export function adoptReport(exchange: Exchange): OwnersReport | undefined {
  const reply = decodeOwn<Reply>(received(exchange, REPLY));
  const [earlier, parameters] = string.match(sent("cache-status") ?? "", "^(.*)Larder; (.*)$");
  if (reply === undefined || earlier === undefined || parameters === undefined) return undefined;
  ngx.header["Cache-Status"] = earlier === "" ? undefined : string.sub(earlier, 1, -3);
  exchange.status = reply.status;
  exchange.reason = reply.reason;
  return { parameters, isStored: reply.grant !== undefined };
}
