// The sitemaps.org protocol: a <urlset> of pages, or a <sitemapindex> of further sitemaps.

import { SaxesParser } from "saxes";
import { parseUrl } from "./url-list.js";

export interface Listing {
  pages: URL[];
  sitemaps: URL[];
}

export function parseSitemap(xml: string, name: string): Listing {
  const listing: Listing = { pages: [], sitemaps: [] };
  const lists = new Map([
    ["urlset/url/loc", listing.pages],
    ["sitemapindex/sitemap/loc", listing.sitemaps],
  ]);
  const parser = new SaxesParser({ fileName: name });
  const open: string[] = [];
  let text = "";

  parser.on("opentag", (tag) => {
    open.push(tag.name.replace(/^.*:/, ""));
    text = "";
    if (!["urlset", "sitemapindex"].includes(open[0] ?? "")) {
      throw new Error(`${name} is not a sitemap: it starts with <${tag.name}>`);
    }
  });
  parser.on("text", (part) => (text += part));
  parser.on("cdata", (part) => (text += part));
  parser.on("closetag", () => {
    lists.get(open.join("/"))?.push(parseUrl(text.trim().replaceAll(" ", "%20"), `${name}:${parser.line}`));
    open.pop();
  });
  // Generators often print a blank line before the XML declaration.
  parser.write(xml.trimStart()).close();
  return listing;
}
