// Which other node, if any, a request goes to: the owner of its key on a sharded route, a parent on a tiered one.
import type { Lookup } from "../front/orders";
import { fullUrl } from "../http/request";
import type { Member } from "../protocol/push";
import { settings } from "../settings";
import { appliedCursor } from "../store/journal";
import { purgedSince } from "../store/marks";
import { peersDict } from "../system/dicts";
import type { Call, Via } from "./call";
import { unsentSince } from "./outbox";
import { currentRoster } from "./roster";

/** Each try takes two of the ten internal redirects that nginx allows a request. */
const MAX_TRIES = 2;
const REST_SECONDS = 2;

/** Until the control plane notices, or when it is down, this keeps each request from waiting for a dead node. */
export function rest(name: string): void {
  peersDict.set(`resting-node:${name}`, 1, REST_SECONDS);
}

/** Rendezvous hashing: when a node goes, only its own keys move, and they spread over all the others. */
function firstFor(key: string, among: string[] | undefined, tried: string[]): Member | undefined {
  let first: Member | undefined;
  let highest = -1;
  for (const member of currentRoster()?.members ?? []) {
    const { name } = member;
    const draw = ngx.crc32_long(ngx.md5_bin(name + key));
    if (draw <= highest || among?.includes(name) === false || tried.includes(name)) continue;
    if (peersDict.get(`resting-node:${name}`) === undefined) [first, highest] = [member, draw];
  }
  return first;
}

function viaFor({ exchange, policy, subject }: Lookup, among: string[] | undefined): Via | undefined {
  const { attempts, request, route, plan } = exchange;
  const tried = attempts?.nodes ?? [];
  if (exchange.call !== undefined || attempts?.tried !== undefined || tried.length >= MAX_TRIES) return undefined;
  const member = firstFor(subject.primary, among, tried);
  if (member === undefined || member.name === settings.name) return undefined;

  // The outbox before the cursor: a purge leaves the one only after the other has passed it.
  const since = unsentSince();
  const cursor = appliedCursor();
  if (cursor === undefined || (since !== undefined && purgedSince(since, subject, "") !== undefined)) return undefined;
  const fills = among !== undefined;
  const call: Call = {
    format: 1,
    to: member.name,
    fills,
    cursor,
    revision: exchange.revision.rules.revision,
    fingerprint: policy.fingerprint,
    policy: (route.cache?.rules.findIndex((rule) => rule.policy === policy) ?? -1) + 1,
    key: ngx.encode_base64(subject.primary),
    url: fullUrl(request),
    address: request.address,
    // What is to be stored, assembled or included is wanted plain.
    acceptEncoding: fills || route.ssi || request.isInclude === true ? undefined : exchange.acceptEncoding,
    segment: exchange.segment,
    refresh: plan.refresh,
    readOnly: exchange.readOnly,
    unjudged: exchange.unjudged?.join(","),
    errand: exchange.errand,
  };
  return { member, call, unsent: since === undefined ? undefined : { since, subject } };
}

/** Undefined if this node is to answer from its own cache. */
export function viaOwner(lookup: Lookup): Via | undefined {
  return lookup.exchange.route.topology === "sharded" ? viaFor(lookup, undefined) : undefined;
}

/** Undefined if this node is to fill from the origin. */
export function viaParent(lookup: Lookup): Via | undefined {
  const { topology } = lookup.exchange.route;
  if (typeof topology !== "object" || topology.parents.includes(settings.name)) return undefined;
  return viaFor(lookup, topology.parents);
}
