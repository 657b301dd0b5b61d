// The services that `auth` and `segment` ask.
import type { Service } from "../../../lua-src/protocol/rules.js";
import type { Upstream } from "../../../lua-src/protocol/upstreams.js";
import { readableBy, text } from "../../input/fields.js";
import { limits } from "../../limits.js";
import { parseEndpoint } from "./endpoint.js";
import { upstreamAt } from "./upstream.js";

export const serviceUrl = text(limits.textLength).superRefine(readableBy(parseEndpoint));

export function serviceUpstream(url: string): Upstream {
  return upstreamAt(parseEndpoint(url));
}

export function compileService(url: string): Service {
  return { upstream: serviceUpstream(url).digest, target: parseEndpoint(url).target };
}
