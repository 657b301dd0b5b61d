import { readFileSync } from "node:fs";
import { expect, test } from "vitest";

const read = (path: string) => readFileSync(new URL(`../../${path}`, import.meta.url), "utf8");
const captured = (text: string, pattern: RegExp) => [...text.matchAll(pattern)].map(([, name]) => name);

test("docs/reasons.md has one row for each reason in protocol/reasons.ts, and no other", () => {
  const declared = captured(read("lua-src/protocol/reasons.ts"), /[=|]\s+"([a-z][a-z\d-]*)"/g);
  expect(declared).toContain("fresh");
  expect(captured(read("docs/reasons.md"), /^\| `([a-z][a-z\d-]*)` \|/gm).sort()).toEqual(declared.sort());
});
