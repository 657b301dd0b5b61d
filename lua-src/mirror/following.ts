// Follows redirects to listed hosts, and makes of them one response, as if the origin had sent the file itself.
import type { Order } from "../fetcher/order";
import { field, fits, hasPrefix } from "../http/fields";
import { escape, parseUrl, resolveReference, type Url } from "../http/url";
import type { OtherHost } from "../protocol/mirror";
import type { Failure } from "../protocol/reasons";
import type { OpenReply } from "../upstream/call";
import { ask, ORIGINAL_ENCODING, type Question } from "./asking";
import { listedHost } from "./hosts";

export interface Followed extends OpenReply {
  isFollowed?: boolean;
}

const MAX_REDIRECTS = 5;
const REDIRECTS = [301, 302, 303, 307, 308];
const OF_THE_FILE = ["etag", "last-modified", "accept-ranges", "transfer-encoding", "location", ORIGINAL_ENCODING];

/** Undefined if it is no redirect, or one within the upstream. */
function destinationOf({ status, headers }: OpenReply, { host, target }: Question): Url | undefined {
  const written = REDIRECTS.includes(status) ? field(headers, "location") : undefined;
  if (written === undefined) return undefined;
  // It goes into a request line.
  const location = escape(written, "[^!-~]");
  if (fits(location, "^%a[%w+.-]*:")) return parseUrl(location);
  const base = host && parseUrl(`${host.scheme}://${host.authority}${target}`);
  if (base === undefined) return undefined;
  if (hasPrefix(location, "//")) return parseUrl(`${base.scheme}:${location}`);
  return { ...base, target: resolveReference(base, location) ?? target };
}

const describesFile = (name: string) =>
  OF_THE_FILE.includes(name) || (hasPrefix(name, "content-") && !hasPrefix(name, "content-security-"));

/**
 * The origin saw who asked, and the storage did not. So the redirect says who may share the file and for how long,
 * and the storage only describes its bytes.
 */
function joined(redirect: HeaderMap, { status, headers: file, socket }: OpenReply): Followed {
  const headers: HeaderMap = new LuaMap();
  for (const [name, value] of redirect) if (!describesFile(name)) headers.set(name, value);
  for (const [name, value] of file) if (describesFile(name)) headers.set(name, value);
  // The lifetime of a redirect is not meant for an expired signature.
  if (status !== 200 && status !== 206 && status !== 304) {
    for (const name of ["surrogate-control", "cdn-cache-control", "larder-x-accel-expires"]) headers.delete(name);
    headers.set("cache-control", `${field(redirect, "cache-control") ?? "max-age=0"}, no-store`);
  }
  return { status, headers, socket, isFollowed: true };
}

export function askFollowing(order: Order, follow: OtherHost[], first: Question): Followed | Failure {
  let question = first;
  let redirect: HeaderMap | undefined;
  for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
    const reply = ask(order, question);
    if (typeof reply === "string") return reply;
    const url = destinationOf(reply, question);
    const host = url && listedHost(follow, url.authority, url.scheme);
    if (url === undefined || host === undefined) {
      return redirect === undefined ? reply : joined(redirect, reply);
    }
    reply.socket.close();
    redirect ??= reply.headers;
    question = { ...question, host, target: url.target };
  }
  return "origin-redirects";
}
