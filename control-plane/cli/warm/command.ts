import { finished } from "node:stream/promises";
import { Presets, SingleBar } from "cli-progress";
import { type Address, formatAddress } from "../../../nginx/address.js";
import { parseHeader } from "../flag.js";
import { collectUrls } from "./sources.js";
import { type Visit, visitor } from "./traffic.js";

export interface WarmFlags {
  listen: Address;
  sitemap?: string[];
  header?: string[];
  concurrency: number;
  json?: boolean;
}

interface Summary {
  total: number;
  /** The successful ones, by `X-Cache-Status`. */
  statuses: Record<string, number>;
  failed: { url: string; error: string }[];
}

/** Reads to the end, since a fill whose client leaves may be dropped. Resolves to the cache status. */
async function warmOne(url: URL, visit: Visit): Promise<string> {
  const response = await visit(url);
  await finished(response.resume());
  const { statusCode = 0, headers } = response;
  if (statusCode >= 400) throw new Error(`the answer was ${statusCode}`);
  return String(headers["x-cache-status"] ?? "NONE");
}

async function warmAll(urls: URL[], visit: Visit, { concurrency, listen }: WarmFlags): Promise<Summary> {
  const summary: Summary = { total: urls.length, statuses: {}, failed: [] };
  // It draws on standard error, and only on a terminal.
  const bar = new SingleBar({ clearOnComplete: true, linewrap: true }, Presets.shades_classic);
  bar.start(urls.length, 0);
  const queue = urls.values();
  const work = async () => {
    for (const url of queue) {
      try {
        const status = await warmOne(url, visit);
        summary.statuses[status] = (summary.statuses[status] ?? 0) + 1;
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code === "ECONNREFUSED") {
          throw new Error(`nothing listens on ${formatAddress(listen)}; name the node with --listen`, { cause: error });
        }
        summary.failed.push({ url: url.href, error: (error as Error).message });
      }
      bar.increment();
    }
  };
  await Promise.all(Array.from({ length: concurrency }, work)).finally(() => {
    bar.stop();
  });
  return summary;
}

function report({ total, statuses, failed }: Summary): void {
  for (const { url, error } of failed) console.error(`${url}: ${error}`);
  const counts = Object.entries(statuses).map(([status, count]) => `${count} ${status}`);
  console.log(`${total} URL${total === 1 ? "" : "s"}: ${[...counts, `${failed.length} failed`].join(", ")}`);
}

export async function warm(sources: string[], flags: WarmFlags): Promise<void> {
  const { sitemap = [], header = [] } = flags;
  const visit = visitor(flags.listen, Object.fromEntries(header.map(parseHeader)));
  const readsInput = sources.length === 0 && sitemap.length === 0 && !process.stdin.isTTY;
  const urls = await collectUrls(readsInput ? ["-"] : sources, sitemap, visit);
  if (urls.length === 0) throw new Error("no URLs to warm: give URLs, a file that lists them, or --sitemap");

  const summary = await warmAll(urls, visit, flags);
  if (flags.json === true) console.log(JSON.stringify(summary));
  else report(summary);
  if (summary.failed.length > 0) process.exitCode = 1;
}
