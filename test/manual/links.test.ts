import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { repository } from "../harness/command.js";
import { captured, pages } from "./pages.js";

const manual = pages.map(({ name }) => `docs/${name}`);
const prose = (file: string) => readFileSync(file, "utf8").replace(/```[^]*?```/g, "");
const linksIn = (file: string) => captured(prose(file).replace(/`[^`\n]*`/g, "code"), /\]\((?!https?:)([^)]+)\)/g);

const anchorOf = (heading: string) =>
  heading
    .toLowerCase()
    .replace(/[^\w -]/g, "")
    .replaceAll(" ", "-");

function leadsSomewhere(file: string, link: string): boolean {
  const [path, anchor] = link.split("#");
  const target = path === "" ? file : join(dirname(file), path);
  if (!existsSync(target)) return false;
  return anchor === undefined || captured(prose(target), /^#+ (.*)$/gm).some((heading) => anchorOf(heading) === anchor);
}

test.each(["README.md", ...manual])("every link in %s leads somewhere", (name) => {
  const file = join(repository, name);
  expect(linksIn(file).filter((link) => !leadsSomewhere(file, link))).toEqual([]);
});

test("the README lists every page", () => {
  expect(linksIn(join(repository, "README.md"))).toEqual(expect.arrayContaining(manual));
});
