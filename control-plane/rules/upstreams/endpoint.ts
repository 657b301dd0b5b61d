// The URL of one server, and paths on the nodes' own machines.
import { posix } from "node:path";
import { Malformed, readableBy, text } from "../../input/fields.js";
import { parseAuthority, parseUrl, withoutBrackets } from "../../input/urls.js";
import { limits } from "../../limits.js";

export interface Endpoint {
  scheme: "http" | "https" | "fastcgi" | "unix";
  /** As in `Server`. */
  host: string;
  port: number;
  authority: string;
  target: string;
}

/** What `sun_path` holds on macOS, the least of all systems. */
const longestSocketPath = 103;

export const serverUrl = text(limits.textLength).superRefine(readableBy(parseServerUrl));
export const requestTarget = text(limits.textLength).superRefine(readableBy(checkTarget));
export const localPath = text(limits.textLength).superRefine(readableBy(parseLocalPath));

/** One spelling of an absolute path, with no trailing slash. */
export function parseLocalPath(path: string): string {
  if (!path.startsWith("/")) throw new Malformed("must be an absolute path");
  if (/\/\.\.(\/|$)/.test(path)) throw new Malformed("must have no .. segment");
  return posix.resolve(path);
}

/** As in nginx, a colon ends the socket's path: `unix:/run/app.sock:/check`. */
function parseSocket(url: string): Endpoint {
  const [, written = "", target = "/"] = /^unix:([^:]*)(?::(.*))?$/.exec(url) ?? [];
  const path = parseLocalPath(written);
  if (/[?#]/.test(path))
    throw new Malformed("must have a : before the request's path, as in unix:/run/app.sock:/check");
  if (Buffer.byteLength(path) > longestSocketPath) {
    throw new Malformed(`must name a socket whose path has at most ${longestSocketPath} bytes`);
  }
  checkTarget(target);
  return { scheme: "unix", host: `unix:${path}`, port: 0, authority: "localhost", target };
}

export function parseEndpoint(url: string): Endpoint {
  if (url.startsWith("unix:")) return parseSocket(url);
  if (!/^https?:\/\//i.test(url)) {
    throw new Malformed("must be an http://, https:// or unix: URL, such as http://app.internal:3000");
  }
  const { scheme, host, port, authority, target, hasFragment } = parseUrl(url);
  if (hasFragment) throw new Malformed("must not have a fragment");
  checkTarget(target);
  return { scheme, host: withoutBrackets(host), port, authority, target };
}

export function parseOriginUrl(url: string): Endpoint {
  const endpoint = parseEndpoint(url);
  if (endpoint.target !== "/") throw new Malformed("must have no path or query: a route's rewrite changes the path");
  return endpoint;
}

export function parseServerUrl(url: string): Endpoint {
  const written = /^fastcgi:\/\/(.*?)\/?$/i.exec(url)?.[1];
  if (written === undefined) return parseOriginUrl(url);
  const { host, port = 9000 } = parseAuthority(written);
  return { scheme: "fastcgi", host: withoutBrackets(host), port, authority: `${host}:${port}`, target: "/" };
}

/** One spelling for all the ways to write a server's URL. */
export function spell({ scheme, host, authority }: Endpoint): string {
  return scheme === "unix" ? host : `${scheme}://${authority}`;
}

/** It goes into a request line as it is. */
function checkTarget(target: string): void {
  if (!target.startsWith("/")) throw new Malformed("must start with /");
  if (/[^!-~]|#/.test(target)) throw new Malformed("must have spaces, # and non-ASCII characters written as %xx");
}
