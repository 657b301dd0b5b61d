// Lists of URLs, for `purge` and `warm`. A URL stays as it was written, since another spelling is another entry.
import { existsSync } from "node:fs";
import { buffer } from "node:stream/consumers";
import { urlForNode } from "../input/urls.js";
import { decodeText, readUserFile } from "./user-files.js";

/** The sitemap protocol allows 50 MB. */
export const largestList = 64 * 1024 * 1024;

export const looksLikeUrl = (text: string) => /^[a-z]+:\/\//i.test(text);

/** `place` says where the text was written, for the complaint. */
export function checkUrl(text: string, place: string): string {
  const shown = `${place}: ${JSON.stringify(text.slice(0, 200))}`;
  if (!/^https?:\/\/[^/]/i.test(text) || !URL.canParse(text)) {
    throw new Error(`${shown} is not a full URL; write it as http://HOST/PATH`);
  }
  // The URL parser would drop a tab and escape a space, and so make one wrong URL out of a row of a table.
  if (/\s/.test(text)) throw new Error(`${shown} holds white space; write one URL, with %20`);
  return text;
}

/** One URL a line, perhaps in quotes. Blank lines, `#` comments and a spreadsheet's heading are skipped. */
export function listedUrls(text: string, name: string): string[] {
  const lines = text.split("\n").map((line) =>
    line
      .replace(/[\u200B\uFEFF]/g, "")
      .replace(/(^|\s)#.*/, "")
      .trim()
      // Not a row of several quoted cells, which would pass for one URL.
      .replace(/^"([^"]*)"$|^'(.*)'$/, "$1$2"),
  );
  const first = lines.findIndex((line) => line !== "");
  return lines.flatMap((written, index) => {
    const isHeading = index === first && /^(urls?|address)$/i.test(written);
    return written === "" || isHeading ? [] : checkUrl(written, `${name}:${index + 1}`);
  });
}

/** A file, or standard input for `-`. */
export async function readList(source: string): Promise<{ bytes: Buffer; name: string }> {
  if (source === "-") return { bytes: await buffer(process.stdin), name: "standard input" };
  if (!existsSync(source)) throw new Error(`${source} is neither a file nor a full URL such as http://HOST/PATH`);
  return { bytes: readUserFile(source, largestList), name: source };
}

async function urlsIn(source: string): Promise<string[]> {
  if (looksLikeUrl(source)) return [checkUrl(source, "argument")];
  const { bytes, name } = await readList(source);
  return listedUrls(decodeText(bytes, name), name);
}

/** Each once, as a node takes it. Every source is read before any is used. */
export async function readUrls(sources: string[]): Promise<string[]> {
  const urls = new Set<string>();
  for (const source of sources) {
    for (const url of await urlsIn(source)) {
      try {
        urls.add(urlForNode(url));
      } catch (error) {
        throw new Error(`${source}: a URL ${(error as Error).message}`, { cause: error });
      }
    }
  }
  return [...urls];
}
