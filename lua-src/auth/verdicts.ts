// Keeps what a service said of a session, and makes parallel requests ask once.
import { field } from "../http/fields";
import type { Request } from "../http/request";
import { countCall, type ServiceKind } from "../metrics/calls";
import { packTags } from "../policy/tags";
import type { Lookup } from "../protocol/rules";
import { flightOf, land, takeOff, waitFor } from "../store/flights";
import { currentClock, currentHorizon, purgedSince, type Scope } from "../store/marks";
import { nextGeneration } from "../store/state";
import { verdictsDict } from "../system/dicts";
import { framed, sha256 } from "../system/digest";
import { pack, unpack } from "../system/packing";
import type { Reply } from "../upstream/call";

export interface Verdict {
  status: number;
  /** Those of the reply's headers that the question names. */
  headers: Record<string, string>;
  /** Only for the request that made the call: a renewed cookie is never kept or shared. */
  cookies?: string | string[];
  /** Present when it was kept. */
  receipt?: Receipt;
}

/** By which the memory tier tells that a verdict still stands. */
export interface Receipt {
  key: string;
  text: string;
  tags: string;
}

/** Thrown in the rewrite phase, which cannot wait for a service. The access phase then begins again. */
export const MUST_ASK = "must-ask";

interface Kept extends Verdict {
  clock: number;
  tags: string;
}

/** @noSelf */
export interface Question {
  service: ServiceKind;
  /** Absent when the verdict must not be kept. */
  key?: string;
  scope: Scope;
  timeout: number;
  /** The headers of the reply that matter. */
  fields: string[];
  ask(): Reply | undefined;
  /** How long a reply may be kept. */
  lifetime(reply: Reply): number;
}

/** `about` is the digest of the credentials, and whatever else the service was shown. */
export function verdictKey(lookup: Lookup, request: Request, about: string): string {
  const asked = lookup.scope === "request" ? framed(request.method) + framed(request.target) : "";
  return sha256(
    framed(lookup.fingerprint) + framed(request.scheme) + framed(request.authority) + framed(about) + asked,
  );
}

function recall(key: string, scope: Scope): Verdict | undefined {
  const text = verdictsDict.get(key);
  const kept = unpack<Kept>(text);
  if (text === undefined || kept === undefined || purgedSince(kept.clock, scope, kept.tags) !== undefined)
    return undefined;
  kept.receipt = { key, text, tags: kept.tags };
  // The marks that could cover an older one have been let go.
  return kept.clock < currentHorizon() ? undefined : kept;
}

function askAndKeep(question: Question): Verdict | undefined {
  const clock = currentClock();
  const began = ngx.now();
  const reply = question.ask();
  countCall(question.service, reply?.status, ngx.now() - began);
  if (reply === undefined) return undefined;
  const { status } = reply;
  const headers: Record<string, string> = {};
  for (const name of question.fields) {
    const value = field(reply.headers, name);
    if (value !== undefined) headers[name] = value;
  }
  const seconds = question.lifetime(reply);
  const tags = packTags(reply.headers, []);
  // A dict takes a lifetime under a millisecond for "for ever".
  if (question.key !== undefined && seconds >= 0.001 && tags !== undefined) {
    verdictsDict.set(question.key, pack({ status, headers, clock, tags } satisfies Kept), seconds);
  }
  return { status, headers, cookies: reply.headers.get("set-cookie") };
}

/** Undefined if the service gave no reply. */
export function verdictFor(question: Question): Verdict | undefined {
  const { key, scope } = question;
  const known = key === undefined ? undefined : recall(key, scope);
  if (known !== undefined) return known;
  if (ngx.get_phase() === "set") throw MUST_ASK;
  return key === undefined ? askAndKeep(question) : askOnce(question, key);
}

function askOnce(question: Question, key: string): Verdict | undefined {
  const { scope } = question;
  const name = `verdict:${key}`;
  const flight = { generation: nextGeneration(), clock: currentClock(), pid: ngx.worker.pid() };
  if (takeOff(name, flight)) {
    const [answered, verdict] = pcall(() => recall(key, scope) ?? askAndKeep(question));
    land(name, flight.generation);
    if (!answered) throw verdict;
    return verdict;
  }
  const other = flightOf(name);
  const began = ngx.now();
  if (other !== undefined) waitFor(name, other, question.timeout);
  const shared = recall(key, scope);
  // A service that let the other call time out is not given as long again.
  if (shared !== undefined || ngx.now() - began > question.timeout * 0.9) return shared;
  // What was not kept, such as a refusal with its cookies, is for each request to hear for itself.
  return askAndKeep(question);
}
