// The servers that a route sends requests to.
import type { Endpoint, Service } from "../../lua-src/protocol/rules.js";
import { Malformed, readableBy, text } from "../input/fields.js";
import { parseUrl, withoutBrackets } from "../input/urls.js";
import { limits } from "../limits.js";

export const upstreamUrl = text(limits.textLength).superRefine(readableBy(compileEndpoint));
export const serviceUrl = text(limits.textLength).superRefine(readableBy(compileService));
export const requestTarget = text(limits.textLength).superRefine(readableBy(checkTarget));

export function compileService(url: string): Service {
  if (!/^http:\/\//i.test(url)) throw new Malformed("must be an http:// URL, such as http://app.internal:3000");
  const { host, port, authority, target, hasFragment } = parseUrl(url);
  if (hasFragment) throw new Malformed("must not have a fragment");
  checkTarget(target);
  return { host: withoutBrackets(host), port, authority, target };
}

export function compileEndpoint(url: string): Endpoint {
  const { target, ...endpoint } = compileService(url);
  if (target !== "/") throw new Malformed("must have no path or query");
  return endpoint;
}

/** It goes into a request line as it is. */
function checkTarget(target: string): void {
  if (!target.startsWith("/")) throw new Malformed("must start with /");
  if (/[^!-~]|#/.test(target)) throw new Malformed("must have spaces, # and non-ASCII characters written as %xx");
}
