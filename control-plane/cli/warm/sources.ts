// Gathers the URLs to warm from arguments, lists and sitemaps.

import { gunzipSync } from "node:zlib";
import { largestList, looksLikeUrl, readList } from "../url-list.js";
import { decodeText } from "../user-files.js";
import { type Listing, parseSitemap } from "./sitemap.js";
import type { Visit } from "./traffic.js";
import { parseUrl, parseUrlList } from "./url-list.js";

const mostSitemaps = 50_000;

function parseListing(bytes: Buffer, name: string): Listing {
  let plain = bytes;
  try {
    if (bytes[0] === 0x1f && bytes[1] === 0x8b) plain = gunzipSync(bytes, { maxOutputLength: largestList });
  } catch (error) {
    throw new Error(`cannot unpack ${name}: ${(error as Error).message}`, { cause: error });
  }
  const text = decodeText(plain, name);
  return /^\s*</.test(text) ? parseSitemap(text, name) : { pages: parseUrlList(text, name), sitemaps: [] };
}

async function readBounded(body: AsyncIterable<Uint8Array>): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of body) {
    size += chunk.length;
    if (size > largestList) throw new Error("it is too large");
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/**
 * Asks the node first, since the site's name may not lead to it yet. Only a server that the user named is then asked
 * directly: a sitemap cannot send this command to other machines.
 */
async function download(url: URL, visit: Visit, namedOrigins: string[]): Promise<Buffer> {
  const response = await visit(url);
  if (response.statusCode === 200) return readBounded(response);
  response.destroy();
  if (!namedOrigins.includes(url.origin)) throw new Error(`the answer was ${response.statusCode ?? 0}`);
  const direct = await fetch(url, { redirect: "manual", signal: AbortSignal.timeout(120_000) }).catch(() => undefined);
  if (direct?.ok === true && direct.body !== null) return readBounded(direct.body);
  throw new Error(`the answer was ${direct?.status ?? response.statusCode ?? 0}`);
}

async function readSource(source: string): Promise<Listing> {
  if (looksLikeUrl(source)) return { pages: [parseUrl(source, "argument")], sitemaps: [] };
  const { bytes, name } = await readList(source);
  return parseListing(bytes, name);
}

/** Each URL once, in the order of first mention. Nothing is warmed unless every source can be read. */
export async function collectUrls(sources: string[], sitemaps: string[], visit: Visit): Promise<URL[]> {
  const named = sitemaps.filter(looksLikeUrl).map((text) => parseUrl(text, "--sitemap"));
  const namedOrigins = named.map((url) => url.origin);
  const pages = new Map<string, URL>();
  const remote = new Map(named.map((url) => [url.href, url]));
  const add = (listing: Listing) => {
    for (const url of listing.pages) pages.set(url.href, url);
    for (const url of listing.sitemaps) remote.set(url.href, url);
    if (remote.size > mostSitemaps) throw new Error(`more than ${mostSitemaps} sitemaps`);
  };

  for (const source of [...sources, ...sitemaps.filter((text) => !looksLikeUrl(text))]) add(await readSource(source));
  // The map grows as it is walked, and holds each sitemap once, so indexes that name each other end.
  for (const url of remote.values()) {
    const bytes = await download(url, visit, namedOrigins).catch((error: unknown) => {
      throw new Error(`cannot fetch the sitemap ${url.href}: ${(error as Error).message}`, { cause: error });
    });
    add(parseListing(bytes, url.href));
  }
  return [...pages.values()];
}
