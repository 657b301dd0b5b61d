// Inputs are drawn from a few awkward pieces, so that among thousands many are near misses of each other.
import fc from "fast-check";
import { expect, test } from "vitest";
import { compileAll } from "../rules/written.js";
import { inLua, sample, textOf } from "./compiled.js";

const maybe = <Value>(values: fc.Arbitrary<Value>) => fc.option(values, { nil: undefined, freq: 3 });
const framing = textOf(["a", "-", "1:a", "0:", ":", ",", "\xff"], 2);
const path = textOf(["a", "A", "%41", "/", "%2F", "%2f", "%252F", "\xe9", "%E9", "%e9", "%", "1:"], 3);
const query = maybe(textOf(["a", "b", "utm", "=", "&", "&", "?", "%26", "%61", "\xe9", "%e9", "%", "+"], 5));
const target = fc.tuple(path, query).map(([path, query]) => `/${path}${query === undefined ? "" : `?${query}`}`);

/** All that the contract lets two spellings of one URL differ in. */
const normalised = (text: string) =>
  text.replace(/%[\da-f]{2}/gi, (escape) => escape.toUpperCase()).replaceAll("\xe9", "%E9");

/** Inputs share a key exactly when they mean the same. Those with no key bypass the cache. */
function expectKeysToFollow<Input>(inputs: Input[], keys: unknown[], meaningOf: (input: Input) => unknown) {
  const meaningByKey = new Map<unknown, string>();
  const keyByMeaning = new Map<string, unknown>();
  for (const [place, input] of inputs.entries()) {
    const [key, meaning] = [keys[place], JSON.stringify(meaningOf(input))];
    if (key === null) continue;
    expect(meaningByKey.get(key) ?? meaning, "two inputs, one key").toBe(meaning);
    expect(keyByMeaning.get(meaning) ?? key, `two keys for ${meaning}`).toBe(key);
    meaningByKey.set(key, meaning);
    keyByMeaning.set(meaning, key);
  }
  expect(meaningByKey.size, "enough were keyed to tell").toBeGreaterThan(inputs.length / 10);
}

test("URLs give one key only if they are the same after normalising", () => {
  const origins = ["http://a.test", "http://A.test.:80", "https://a.test", "https://a.test:80", "http://a.test:443"];
  const inputs = sample(fc.record({ origin: fc.constantFrom(...origins), target }), 2500);
  const requests = inputs.map(({ origin, target }) => ({ url: origin + target }));
  expectKeysToFollow(inputs, inLua("key", requests, compileAll()), ({ origin, target }) => [
    origin === origins[1] ? origins[0] : origin,
    normalised(target),
  ]);
});

test("a sorted and filtered query loses its ignored arguments and the order of different names, and no more", () => {
  const argument = fc.constantFrom("a", "a=", "a=1", "a=2", "%61=3", "b=1", "b=1%26a=1", "utm=1", "%75tm_x", "=", "?a");
  const inputs = sample(fc.array(argument, { minLength: 1, maxLength: 4 }), 3000);
  const rules = compileAll({ cache: { key: { query: { sort: true, ignore: ["utm*"] } } } });
  const requests = inputs.map((list) => ({ url: `http://a.test/?${list.join("&")}` }));
  const nameOf = (text: string) => decodeURIComponent(text.split("=")[0] ?? "");
  expectKeysToFollow(inputs, inLua("key", requests, rules), (list) =>
    list.filter((text) => !nameOf(text).startsWith("utm")).sort((a, b) => nameOf(a).localeCompare(nameOf(b))),
  );
});

test("the query, headers, cookies and body of a key never run into each other", () => {
  const part = maybe(framing);
  const inputs = sample(fc.record({ query: part, x: part, y: part, c: part, d: part, body: part }), 4000);
  const key = { headers: ["X", "Y"], cookies: ["c", "d"] };
  const requests = inputs.map(({ query, x, y, c, d, body }) => ({
    method: body === undefined ? "GET" : "POST",
    url: `http://a.test/${query === undefined ? "" : `?${query}`}`,
    headers: { x, y, cookie: [c === undefined ? [] : `c=${c}`, d === undefined ? [] : `d=${d}`].flat().join("; ") },
    body,
  }));
  const keys = inLua("key", requests, compileAll({ cache: { methods: ["GET", "POST"], key } }));
  expectKeysToFollow(inputs, keys, (input) => input);
});

test("the fields of a variant never run into each other", () => {
  const value = maybe(textOf(["a", "A", "-", "1:a", "1:y", "0:", '"', "\xff"], 3));
  const inputs = sample(fc.record({ x: value, y: value }), 3000);
  const variants = inputs.map((headers) => ({ vary: ["x", "y"], headers }));
  expectKeysToFollow(inputs, inLua("variant", variants), (input) => input);
});

interface Json {
  text: string;
  meaning: unknown;
}

const space = fc.constantFrom("", "", " ", "\r\n\t");
const scalars = ["1", "1.0", "12", "9007199254740992", "9007199254740993", "null", '"1"', '" "', '""', '"\\",\\""'];
const { json } = fc.letrec<{ json: Json }>((tie) => ({
  json: fc.oneof(
    { maxDepth: 2 },
    fc.tuple(space, fc.constantFrom(...scalars), space).map((parts) => ({ text: parts.join(""), meaning: parts[1] })),
    fc.array(tie("json"), { maxLength: 2 }).map((items) => ({
      text: `[${items.map(({ text }) => text).join()}]`,
      meaning: items.map(({ meaning }) => meaning),
    })),
    fc.array(fc.tuple(fc.constantFrom("a", "b", "a:1,b"), space, tie("json")), { maxLength: 3 }).map((entries) => {
      const members = entries.map(([name, , { meaning }]) => JSON.stringify([name, meaning]));
      const hasDuplicate = new Set(entries.map(([name]) => name)).size < entries.length;
      return {
        text: `{${entries.map(([name, gap, { text }]) => `${gap}"${name}"${gap}:${text}`).join()}}`,
        meaning: { members: hasDuplicate ? members : members.sort() },
      };
    }),
  ),
}));

test("JSON bodies give one key only if they differ in whitespace, or in the order of distinct keys", () => {
  const inputs = sample(json, 2500);
  const headers = { "content-type": "application/json" };
  const requests = inputs.map(({ text }) => ({ method: "POST", url: "http://a.test/", headers, body: text }));
  const keys = inLua("key", requests, compileAll({ cache: { methods: ["POST"], key: { body: "json" } } }));
  expectKeysToFollow(inputs, keys, ({ meaning }) => meaning);
});

const caches = [
  {},
  { key: { query: false } },
  { key: { query: { sort: true, ignore: ["utm*"] }, headers: ["X"] } },
  { rules: [{ when: { header: "X" }, key: { query: { only: ["a"] } } }] },
];

test.for(caches)("a purge by URL or by any prefix, in any spelling, finds what a lookup stored under %j", (cache) => {
  const respelled = (text: string) => normalised(text).replace(/%[\dA-F]{2}/g, (escape) => escape.toLowerCase());
  const inputs = sample(fc.record({ target, x: maybe(framing), cut: fc.nat() }), 400).flatMap(({ target, x, cut }) => {
    const request = { url: `http://a.test:8080${target}`, headers: { x } };
    return [target, respelled(target)].flatMap((spelling) => [
      { request, purge: { urls: [`https://A.test${spelling}`] } },
      { request, purge: { prefixes: [`https://A.test${spelling.slice(0, 1 + (cut % spelling.length))}`] } },
    ]);
  });
  const covered = inLua("covers", inputs, compileAll({ cache }));
  expect(inputs.filter((_, place) => covered[place] !== true).slice(0, 3)).toEqual([]);
});

test("a purge by URL covers no other URL", () => {
  const pairs = sample(fc.tuple(target, target), 1000).filter(([a, b]) => normalised(a) !== normalised(b));
  const inputs = pairs.map(([a, b]) => ({
    request: { url: `http://a.test${a}` },
    purge: { urls: [`http://a.test${b}`] },
  }));
  const covered = inLua("covers", inputs, compileAll());
  expect(inputs.filter((_, place) => covered[place] !== false).slice(0, 3)).toEqual([]);
});
