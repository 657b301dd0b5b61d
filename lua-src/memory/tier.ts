// The memory tier: hits that the front has just sent, kept ready to send again to requests with the same signature.
// A copy is checked at each use against all that it rests on, so the tier changes nothing but the time that a hit takes.
import type { Receipt } from "../auth/verdicts";
import type { Exchange } from "../front/exchange";
import { count, countMemoryHit } from "../metrics/tally";
import { timeToLive } from "../policy/freshness";
import type { Revision } from "../routing/revision";
import { settings } from "../settings";
import { readValue } from "../store/cells";
import type { Found } from "../store/find";
import { currentClock, purgedSince, type Subject } from "../store/marks";
import { isVariants, pack, unpack, type Stored } from "../store/record";
import { touchInterval } from "../store/touch";
import { verdictsDict } from "../system/dicts";
import { glance } from "./glance";
import { readHead, sendHead, type Head } from "./head";
import { isAskedAgain, Shelf, type Item } from "./shelf";
import { signatureOf, watchOf, type Glanced, type Watch } from "./watch";

interface Page {
  watch: Watch;
  copies: number;
}

interface Copy extends Item {
  pageName: string;
  subject: Subject;
  record: Stored;
  /** The index's values for the record and, if it is a variant, for its primary key. */
  packed: string;
  variants?: string;
  verdict?: Receipt;
  segment?: Receipt;
  /** No purge up to this clock covers any of those. */
  clock: number;
  /** Then it goes the long way once more, which keeps nginx from taking its file for idle. */
  lapses: number;
  series: number;
  head: Head;
  isHttp1: boolean;
  body: string;
}

/** What a copy takes beside its strings: three tables, and the strings' own headers. */
const OVERHEAD = 1536;
/** nginx evicts the files that it has not read for longest, so it is left a share of the hits. */
const SHARE_FOR_NGINX = 1 / 512;

let pages = new LuaMap<string, Page>();
let shelf: Shelf<Copy> | undefined;
let shelved: Revision | undefined;

function leavePage({ pageName }: Copy): void {
  const page = pages.get(pageName);
  if (page !== undefined && --page.copies === 0) pages.delete(pageName);
}

/** The request line holds the method, the target and the protocol. */
export function pageNameOf(requestLine: string, headers: Glanced): string | undefined {
  const host = headers.get("host");
  if (host === undefined) return undefined;
  return `${requestLine}\n${host}\n${settings.tlsPort === undefined ? "" : (ngxVar.scheme ?? "")}`;
}

const isIntact = (receipt: Receipt | undefined) =>
  receipt === undefined || verdictsDict.get(receipt.key) === receipt.text;

function isPurged({ clock, subject }: Copy, tagged: { tags: string } | undefined): boolean {
  return tagged !== undefined && purgedSince(clock, subject, tagged.tags) !== undefined;
}

function holds(copy: Copy, now: number): boolean {
  if (now >= copy.lapses || readValue(copy.subject.key) !== copy.packed) return false;
  if (copy.variants !== undefined && readValue(copy.subject.primary) !== copy.variants) return false;
  if (!isIntact(copy.verdict) || !isIntact(copy.segment)) return false;
  const clock = currentClock();
  if (clock === copy.clock) return true;
  if (isPurged(copy, copy.record) || isPurged(copy, copy.verdict) || isPurged(copy, copy.segment)) return false;
  copy.clock = clock;
  return true;
}

/** Sets the response's headers and gives its body; or gives "" for a hit that is left to nginx. */
export function recall(revision: Revision, pageName: string, headers: Glanced): string | undefined {
  const page = revision === shelved ? pages.get(pageName) : undefined;
  const copy = page && shelf?.items.get(`${pageName}\n${signatureOf(page.watch, headers)}`);
  if (copy === undefined) return undefined;
  const now = ngx.now();
  if (!holds(copy, now)) {
    shelf?.remove(copy);
    return undefined;
  }
  if (math.random() < SHARE_FOR_NGINX) return "";
  const { body } = copy;
  sendHead(copy.head, copy.record, now, copy.isHttp1);
  copy.isUsed = true;
  count(copy.series, body.length, 0);
  countMemoryHit();
  return body;
}

export interface Hit {
  pageName: string;
  isHttp1: boolean;
  subject: Subject;
  found: Found;
  record: Stored;
  series: number;
  body: string;
}

interface Place {
  watch: Watch;
  name: string;
}

/** For a hit whose headers are set and not yet sent. */
export function keep(exchange: Exchange, hit: Hit, { watch, name }: Place): void {
  const { pageName, subject, found, record, series, body } = hit;
  const head = readHead(record);
  const variants = found.vary && readValue(subject.primary);
  // Another worker may have changed what the object varies by since the lookup.
  const entry = variants === undefined ? undefined : unpack(variants);
  const varies = entry !== undefined && isVariants(entry) ? entry.vary.join(",") : undefined;
  if (head === undefined || varies !== found.vary?.join(",")) return;

  const lapses = ngx.now() + math.min(timeToLive(record, ngx.now()), touchInterval() / 2);
  const { verdict, segmentVerdict: segment, clock } = exchange;
  const copy: Copy = {
    name,
    bytes: bytesOf(hit, name),
    isUsed: false,
    pageName,
    subject,
    record,
    packed: pack(record),
    variants,
    verdict,
    segment,
    clock,
    lapses,
    series,
    head,
    isHttp1: hit.isHttp1,
    body,
  };
  const replaced = shelf?.items.get(name);
  if (replaced !== undefined) shelf?.remove(replaced);
  shelf?.add(copy);
  pages.set(pageName, { watch, copies: (pages.get(pageName)?.copies ?? 0) + 1 });
}

const bytesOf = ({ record, body }: Hit, name: string) => body.length + 2 * record.headSize + 3 * name.length + OVERHEAD;

/** Undefined if the hit is not to be kept. */
export function placeFor(exchange: Exchange, hit: Hit): Place | undefined {
  // The key first, which spares the long tail the work of a signature.
  if (settings.memorySize === 0 || !isAskedAgain(hit.subject.key)) return undefined;
  const watch = watchOf(exchange.route, hit.found.vary);
  // Again, since this route's headers may only now have come to be watched.
  const headers = watch && glance();
  if (watch === undefined || headers === undefined) return undefined;
  const name = `${hit.pageName}\n${signatureOf(watch, headers)}`;
  if (!isAskedAgain(name)) return undefined;
  if (shelf === undefined || exchange.revision !== shelved) {
    pages = new LuaMap();
    shelf = new Shelf(leavePage);
    shelved = exchange.revision;
  }
  return shelf.makeRoom(bytesOf(hit, name)) ? { watch, name } : undefined;
}
