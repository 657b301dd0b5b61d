// Assembles a page from its includes. Each goes through the front as a request of its own. nginx's SSI module is not
// used: it skips the access phase, prints any variable, and sends the page's headers before it knows its parts.
import { encode } from "cjson.safe";
import type { Assembly, Exchange } from "../front/exchange";
import { INCLUDER, type Includer } from "../front/incoming";
import { parseCacheControl } from "../http/cache-control";
import { field, lines, mediaType } from "../http/fields";
import { escape, resolveReference } from "../http/url";
import { settings } from "../settings";
import { settle } from "../store/fill";
import { open, pourBody, type OpenReply } from "../upstream/call";
import { textContent, type Content } from "./content";
import { parsePage } from "./directives";

const MAX_DEPTH = 8;
const MAX_INCLUDES = 128;
/** For a page and all its parts together. */
export const MAX_PAGE_BYTES = 8 * 1024 * 1024;

/** What the front says of its response to an include: it may have directives; anyone would get the same. */
export const HAS_DIRECTIVES = "larder-directives";
export const IS_SHARED = "larder-shared";

interface Work extends Assembly {
  exchange: Exchange;
  headers: HeaderMap;
  control: string | undefined;
  includesLeft: number;
  bytesLeft: number;
  deadline: number;
}

export function isPage(headers: HeaderMap): boolean {
  return mediaType(field(headers, "content-type")) === "text/html" && !headers.has("content-encoding");
}

function readWhole(work: Work, pour: Content["pour"]): string | undefined {
  const pieces: string[] = [];
  const isWhole = pour({ from: 0, to: math.huge }, (bytes) => {
    pieces.push(bytes);
    work.bytesLeft -= bytes.length;
    return work.bytesLeft >= 0 && ngx.now() < work.deadline;
  });
  return isWhole ? table.concat(pieces) : undefined;
}

function noteTerms(work: Work, { headers }: OpenReply): void {
  const control = field(headers, "cache-control");
  const directives = parseCacheControl(control);
  for (const cookie of lines(headers, "set-cookie")) work.cookies.push(cookie);
  work.isNeverKept ||= directives.has("no-store");
  work.isPrivate ||= !headers.has(IS_SHARED) || directives.has("private") || headers.has("set-cookie");
  work.isMixed ||= control !== work.control;
}

function isUsable({ status, headers }: OpenReply): boolean {
  const isEndless = mediaType(field(headers, "content-type")) === "text/event-stream";
  return status >= 200 && status <= 204 && !headers.has("content-encoding") && !isEndless;
}

/** Undefined if it failed. `trail` has the targets of the page and of the includes that led here. */
function fetchInclude(work: Work, target: string, trail: string[]): string | undefined {
  const timeout = work.deadline - ngx.now();
  if (timeout <= 0) return undefined;
  const reply = open({ socket: settings.includeSocket, method: "GET", target, headers: work.headers, timeout });
  if (reply === undefined) return undefined;
  noteTerms(work, reply);
  const text = isUsable(reply) ? readWhole(work, (_, sink) => pourBody(reply, sink)) : undefined;
  reply.socket.close();
  return text !== undefined && reply.headers.has(HAS_DIRECTIVES) ? expand(work, text, target, trail) : text;
}

function expand(work: Work, text: string, target: string, before: string[]): string {
  const trail = before.concat(target);
  const base = { ...work.exchange.request, target };
  const pieces = parsePage(text).map((piece) => {
    if (typeof piece === "string") return piece;
    if (work.includesLeft-- <= 0) return "";
    const included = resolveReference(base, escape(piece.reference, "[^!-~]"));
    const isAllowed = included !== undefined && !trail.includes(included) && trail.length <= MAX_DEPTH;
    return isAllowed ? ngx.thread.spawn(fetchInclude, work, included, trail) : "";
  });
  return table.concat(
    pieces.map((piece) => {
      if (typeof piece === "string") return piece;
      const [ended, included] = ngx.thread.wait(piece);
      if (ended && included !== undefined) return included;
      // Another client might have had it.
      work.isPrivate = work.isMixed = true;
      return "";
    }),
  );
}

/** "too-large" or undefined if the page itself could not be read. */
export function assemble(exchange: Exchange, page: Content, headers: HeaderMap): Content | "too-large" | undefined {
  const { request, route } = exchange;
  headers.set("host", request.authority);
  headers.set(INCLUDER, encode({ address: request.address, scheme: request.scheme } satisfies Includer));
  const work: Work = {
    exchange,
    headers,
    control: field(page.headers, "cache-control"),
    includesLeft: MAX_INCLUDES,
    bytesLeft: MAX_PAGE_BYTES,
    deadline: math.huge,
    cookies: [],
    isPrivate: false,
    isMixed: false,
    isNeverKept: false,
  };
  const text = readWhole(work, page.pour);
  if (text === undefined) return work.bytesLeft < 0 ? "too-large" : undefined;
  // Others may be waiting for the page, and an include may be among them.
  if (exchange.source?.from === "fetcher") settle(exchange.source.order.fill);
  work.deadline = ngx.now() + route.timeouts.read;
  const assembled = expand(work, text, request.target, []);
  if (assembled === text) return { ...textContent(page.status, page.headers, text), isUncut: page.isUncut };
  exchange.assembly = work;
  // These speak of the page without its includes, or of one slice of it. nginx would answer 304 by the ETag.
  for (const name of ["etag", "content-range"]) page.headers.delete(name);
  return { ...textContent(page.status, page.headers, assembled), isUncut: false };
}
