// Looks at a node's memory tier and counters from outside.
import { expect } from "vitest";
import type { Traffic } from "../../lua-src/protocol/traffic.js";
import type { HeaderLines, Larder, OriginRequest, Site } from "../harness/index.js";
import { askNode } from "../storage/node.js";

export const html = { "Content-Type": "text/html", "Cache-Control": "max-age=600" };
export const page = ({ number }: OriginRequest) => ({
  headers: { ...html, "Surrogate-Key": "news" },
  body: `copy ${number}`,
});

export const trafficOf = (node: Larder): Promise<Traffic> => askNode(node, "/v1/report");

export const memoryHits = async (larder: Larder) => (await trafficOf(larder)).memory.hits;

/** Asks until the answer comes from memory, and gives that one. */
export async function heat(larder: Larder, site: Site, path: string, headers?: HeaderLines) {
  for (let tries = 0; ; tries++) {
    const before = await memoryHits(larder);
    const reply = await site.get(path, headers);
    if ((await memoryHits(larder)) > before) return reply;
    expect(tries, `${path} does not get into memory`).toBeLessThan(20);
  }
}
