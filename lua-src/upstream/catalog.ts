// Upstreams by digest. An order names one rather than carry it, which keeps keys and secrets out of headers and variables.
import { encode } from "cjson.safe";
import type { Rules } from "../protocol/rules";
import type { Upstream } from "../protocol/upstreams";
import { currentRevision } from "../routing/revision";
import { peersTexts } from "../system/dicts";
import { decodeOwn } from "../system/json";

/** Longer than a request can take between choosing its revision and reaching the fetcher. */
const LINGER_SECONDS = 3600;

/** Keeps the upstreams that `next` drops, for requests that began under the rules in force. */
export function keepDeparting(next: Rules): void {
  const staying = new LuaSet<string>();
  for (const { digest } of next.upstreams) staying.add(digest);
  for (const upstream of currentRevision()?.rules.upstreams ?? []) {
    if (!staying.has(upstream.digest)) peersTexts.set(`departed:${upstream.digest}`, encode(upstream), LINGER_SECONDS);
  }
}

export function upstreamOf(digest: string): Upstream | undefined {
  return currentRevision()?.upstreams.get(digest) ?? decodeOwn<Upstream>(peersTexts.get(`departed:${digest}`));
}
