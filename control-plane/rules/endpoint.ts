// The servers that a route sends requests to.
import type { Service } from "../../lua-src/protocol/rules.js";
import type { Server, Upstream } from "../../lua-src/protocol/upstreams.js";
import { Malformed, readableBy, text } from "../input/fields.js";
import { parseUrl, withoutBrackets } from "../input/urls.js";
import { limits } from "../limits.js";
import { canonicalJson, digestOf } from "./fingerprint.js";

export const upstreamUrl = text(limits.textLength).superRefine(readableBy(compileEndpoint));
export const serviceUrl = text(limits.textLength).superRefine(readableBy(compileService));
export const requestTarget = text(limits.textLength).superRefine(readableBy(checkTarget));

export function parseEndpoint(url: string): Pick<Server, "host" | "port" | "authority"> & { target: string } {
  if (!/^http:\/\//i.test(url)) throw new Malformed("must be an http:// URL, such as http://app.internal:3000");
  const { host, port, authority, target, hasFragment } = parseUrl(url);
  if (hasFragment) throw new Malformed("must not have a fragment");
  checkTarget(target);
  return { host: withoutBrackets(host), port, authority, target };
}

/** The pool of the one server that a URL names. */
export function upstreamAt(url: string): Upstream {
  const { host, port, authority } = parseEndpoint(url);
  const pool = {
    servers: [{ url: `http://${authority}`, host, port, authority, weight: 1, backup: false, down: false }],
    balance: "round-robin" as const,
    maxFails: 0,
    failTimeout: 10,
    retry: { onError: true, onTimeout: true, onStatus: [], tries: 3, within: 30 },
  };
  return { kind: "http", pool, digest: digestOf(canonicalJson(pool)) };
}

export function compileService(url: string): Service {
  return { upstream: upstreamAt(url).digest, target: parseEndpoint(url).target };
}

export function compileEndpoint(url: string): string {
  const { upstream, target } = compileService(url);
  if (target !== "/") throw new Malformed("must have no path or query");
  return upstream;
}

/** It goes into a request line as it is. */
function checkTarget(target: string): void {
  if (!target.startsWith("/")) throw new Malformed("must start with /");
  if (/[^!-~]|#/.test(target)) throw new Malformed("must have spaces, # and non-ASCII characters written as %xx");
}
