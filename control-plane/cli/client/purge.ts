import type { Purge } from "../../../lua-src/protocol/push.js";
import { compilePurge, purgeFields } from "../../api/purge-request.js";
import { parseInput } from "../../input/invalid.js";
import { limits } from "../../limits.js";
import { readUrls } from "../url-list.js";
import { type ClientFlags, clientFor } from "./api.js";
import { counted, notePending, show } from "./output.js";

export interface PurgeFlags extends ClientFlags {
  prefix?: string[];
  tag?: string[];
  host?: string[];
  route?: string[];
  key?: string[];
  all?: boolean;
  soft?: boolean;
}

/** A list may be longer than the API takes at once. */
function inBatches(urls: string[]): string[][] {
  const batches: string[][] = [];
  let bytes = Infinity;
  for (const url of urls) {
    bytes += Buffer.byteLength(JSON.stringify(url)) + 1;
    if (bytes > limits.bodyBytes / 2 || batches.at(-1)?.length === limits.purgeItems / 2) {
      batches.push([]);
      bytes = 0;
    }
    batches.at(-1)?.push(url);
  }
  return batches;
}

function describe(purge: Purge): string {
  const { urls, prefixes, tags, hosts, routes, keys } = purge;
  const lists = Object.entries({ URL: urls, prefix: prefixes, tag: tags, host: hosts, route: routes, key: keys });
  const counts = lists.flatMap(([noun, items]) => (items ? counted(items.length, noun).replace(/xs$/, "xes") : []));
  return `${purge.soft ? "Soft-purged" : "Purged"} ${purge.all ? "everything" : counts.join(", ")}`;
}

export async function purge(sources: string[], flags: PurgeFlags): Promise<void> {
  const { prefix: prefixes, tag: tags, host: hosts, route: routes, key: keys, all, soft } = flags;
  const others = compilePurge(parseInput(purgeFields, { prefixes, tags, hosts, routes, keys, all }));
  const urls = await readUrls(sources);
  if (urls.length === 0 && Object.keys(others).length === 0) {
    throw new Error(
      "nothing to purge: give URLs, a file that lists them, --prefix, --tag, --host, --route, --key or --all",
    );
  }
  const api = clientFor(flags);
  const [first, ...more] = inBatches(urls);
  let { answer } = await api.call("POST /v1/purges", { body: { ...others, urls: first, soft } });
  // A node takes purges in order, so its confirming the last confirms them all.
  for (const batch of more) ({ answer } = await api.call("POST /v1/purges", { body: { urls: batch, soft } }));
  const done = describe({ ...others, urls: first && urls, soft });
  show(flags, answer, () => [`${done} on ${counted(answer.confirmed.length, "node")} (purge ${answer.id}).`]);
  notePending(answer.pending);
}
