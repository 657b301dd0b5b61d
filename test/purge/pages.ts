import { expect } from "vitest";
import type { Handler, RequestOptions, Site } from "../harness/index.js";

export type Page = string | ({ path: string } & RequestOptions);

export const hour = { cache: { ttl: "1h" } };

/** Each response has a new body, and the tags that its URL lists after `tags=`. */
export const versions: Handler = ({ url, number }) => ({
  headers: { "surrogate-key": /tags=([^&]*)/.exec(url)?.[1] },
  body: `version ${number}`,
});

const fetchPage = (site: Site, page: Page) =>
  typeof page === "string" ? site.get(page) : site.request(page.path, page);

/** The pages that are not hits. Asking stores them again. */
export async function misses(site: Site, pages: Page[]): Promise<Page[]> {
  const missed: Page[] = [];
  for (const page of pages) {
    const { status, cache } = await fetchPage(site, page);
    expect(status, JSON.stringify(page)).toBe(200);
    if (cache !== "HIT") missed.push(page);
  }
  return missed;
}

export async function warm(site: Site, pages: Page[]): Promise<void> {
  await misses(site, pages);
  expect(await misses(site, pages), "pages that were not stored").toEqual([]);
}

/** Stores both sets of pages, purges, and checks that exactly the first set is gone. */
export async function expectPurge(site: Site, gone: Page[], kept: Page[], purge: () => Promise<unknown>) {
  await warm(site, [...gone, ...kept]);
  await purge();
  expect(await misses(site, [...gone, ...kept])).toEqual(gone);
}

export const numbered = (count: number, prefix: string) => Array.from({ length: count }, (_, at) => `${prefix}${at}`);
