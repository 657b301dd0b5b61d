// The manual's Markdown, taken apart.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { repository } from "../harness/command.js";

const fenced = /^```(\w*)\n([^]*?)^```$/gm;

export const captured = (text: string, pattern: RegExp) => [...text.matchAll(pattern)].map(([, part]) => part);
export const spansIn = (text: string) => captured(text.replace(fenced, ""), /`([^`]+)`/g);

export class Page {
  readonly text: string;

  constructor(readonly name: string) {
    this.text = readFileSync(join(repository, "docs", name), "utf8");
  }

  blocks(...languages: string[]): string[] {
    return [...this.text.matchAll(fenced)].flatMap(([, language, body]) => (languages.includes(language) ? body : []));
  }

  /** One column's cells, of the tables in which its heading fits. */
  column(heading: RegExp): string[] {
    return captured(this.text, /((?:^\|.*\n)+)/gm).flatMap((table) => {
      const [heads, , ...rows] = table
        .trimEnd()
        .split("\n")
        .map((row) => row.split(/(?<!\\)\|/));
      const place = heads.findIndex((head) => heading.test(head.trim()));
      return place < 0 ? [] : rows.map((row) => row[place]);
    });
  }
}

export const pages = readdirSync(join(repository, "docs"))
  .filter((name) => name.endsWith(".md"))
  .map((name) => new Page(name));

/** Runs a check on each page, and puts the page's name before each complaint. */
export const complaints = (among: Page[], check: (page: Page) => string[]) =>
  among.flatMap((page) => check(page).map((complaint) => `${page.name}: ${complaint}`));
