import { expect, test } from "vitest";
import { Malformed } from "../../control-plane/input/fields.js";
import { compilePattern } from "../../control-plane/rules/pattern.js";

const raw = String.raw;

test.each([
  raw`^/(cart|checkout)/`,
  raw`^/v\d{1,3}/(?<name>[\w.-]+?)\.(?:js|css)\b`,
  raw`^/(?!admin/)[^/]+/\x41\t\/\{`,
  raw`[$][.][-\w][\w\-.]\$`,
  "^/café/(?:é)+",
])("%s reaches PCRE as written", (source) => {
  expect(compilePattern(source)).toBe(source);
});

test("$ becomes \\z wherever it is an anchor, so that it cannot match before a final newline", () => {
  expect(compilePattern(raw`\.js$|^/é(/|$)|[$]\$\\$`)).toBe(raw`\.js\z|^/é(/|\z)|[$]\$\\\z`);
});

test.each([
  ["lookbehind", "(?<=a)b"],
  ["back-reference", raw`(a)\1`],
  ["back-reference", raw`(?<a>a)\k<a>`],
  ["escape", raw`\1`],
  ["escape", raw`\0`],
  ["escape", "\\u0041"],
  ["escape", raw`\p{L}`],
  ["escape", raw`\Aa\z`],
  ["escape", raw`\Qa\E`],
  ["escape", raw`\v`],
  ["escape", raw`\cA`],
  ["escape", raw`\c`],
  ["escape", raw`\x{41}`],
  ["class", "[^]"],
  ["class", "[]a]"],
  ["POSIX", "[[:alpha:]]"],
  ["POSIX", "[:alpha:]"],
  ["range", raw`[\w-.]`],
  ["non-ASCII", "[é]"],
  ["non-ASCII", "[a-é]"],
  ["non-ASCII", "é+"],
  ["non-ASCII", "😀?"],
  ["no repeat", "a{,3}"],
  ["repeat count", "a{1001}"],
  ["repeats of a group", "((ab){100}){100}"],
  ["repeated lookahead", "(?=a)*"],
  ["group name", "(?<$a>b)"],
  ["nested", `${"(".repeat(30)}a${")".repeat(30)}`],
  ["not a valid", "(?i)a"],
  ["not a valid", "a++"],
  ["not a valid", "(*UTF8)a"],
])("what the two engines may read differently is refused: %s in %s", (reason, source) => {
  expect(() => compilePattern(source)).toThrow(Malformed);
  expect(() => compilePattern(source)).toThrow(reason);
});
