import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { beforeAll, expect, test } from "vitest";
import { executable, repository } from "../harness/command.js";
import { captured, complaints, type Page, pages, spansIn } from "./pages.js";

/** By command, such as "tokens create". The program's own are under "". */
const flagsOf = new Map<string, string[]>();

async function readHelp(words: string[]): Promise<void> {
  const { stdout } = await promisify(execFile)(process.execPath, [executable(repository), ...words, "--help"]);
  flagsOf.set(words.join(" "), captured(stdout, /^ {2}(?:-\w, )?(--[\w-]+)/gm));
  const commands = captured(stdout.split("\nCommands:\n")[1]?.split("\n\n")[0] ?? "", /^ {2}([a-z]+)/gm);
  for (const command of commands) if (command !== "help") await readHelp([...words, command]);
}
beforeAll(() => readHelp([]));

const flagsIn = (text: string) => captured(text, /(?<![\w-])(--[a-z][a-z-]*)/g);

/** Each `larder …` in a page's code, up to the end of the shell's command. */
function usesIn(page: Page): { command: string; flags: string[] }[] {
  const lines = [...spansIn(page.text), ...page.blocks("sh", "console")].join("\n").replaceAll("\\\n", " ");
  return captured(lines, /(?:^|[$|] |\$\(|npx |sudo )larder ([a-z-][^|;&#)\n]*)/gm).map((line) => {
    const [first, second] = line.trim().split(/ +/);
    const command = flagsOf.has(`${first} ${second}`) ? `${first} ${second}` : first.startsWith("-") ? "" : first;
    return { command, flags: flagsIn(line) };
  });
}

test("every command is in the manual, and each of its flags on a page that names it", () => {
  expect(flagsOf.get("tokens create")).toContain("--scope");
  const missing = [...flagsOf].flatMap(([command, flags]) => {
    const naming = pages.filter((page) => command === "" || usesIn(page).some((use) => use.command === command));
    const told = naming.flatMap(({ text }) => [...flagsIn(text), "--help"]);
    return naming.length === 0 ? command : flags.flatMap((flag) => (told.includes(flag) ? [] : `${command} ${flag}`));
  });
  expect(missing).toEqual([]);
});

test("every command line in the manual has a real command, with flags that it takes", () => {
  const wrong = complaints(pages, (page) =>
    usesIn(page).flatMap(({ command, flags }) => {
      const taken = flagsOf.get(command);
      return taken ? flags.flatMap((flag) => (taken.includes(flag) ? [] : `${command} ${flag}`)) : command;
    }),
  );
  expect(wrong).toEqual([]);
});

test("every flag in the manual's tables exists", () => {
  const all = [...flagsOf.values()].flat();
  const listed = (page: Page) =>
    page
      .column(/./)
      .concat(page.column(/^Larder$/))
      .flatMap(spansIn)
      .flatMap((span) => (span.startsWith("-") ? flagsIn(span) : []));
  expect(pages.flatMap(listed)).toContain("--memory-size");
  expect(complaints(pages, (page) => listed(page).filter((flag) => !all.includes(flag)))).toEqual([]);
});
