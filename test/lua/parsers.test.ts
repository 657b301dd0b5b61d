import fc from "fast-check";
import { expect, test } from "vitest";
import { compileAll } from "../rules/written.js";
import { inLua, sample, textOf } from "./compiled.js";

/** A route that makes the node read all that it can of a request. */
const rules = compileAll({
  cache: {
    ttl: "1m",
    methods: ["GET", "POST"],
    cookies: "strip",
    key: { query: { sort: true, ignore: ["u*m*"] }, cookies: ["sid"], body: "graphql" },
    bypass: [{ cookie: "in_*" }, { query: "preview", equals: "1" }],
  },
});

const directives = ["max-age=", "no-cache=", "stale-if-error=", "9", ",", '"', "\\", ";", " ", "+"];
const json = ['{"query":', "{", "}", "[", "]", '"', "\\", ":", ",", " ", "1", '"errors":'];
const number = ["9", "@", ",", " ", "-", ".", "e", "0x"];

/** For each entry of parsers.lua, the pieces that mean something to it. */
const grammars = Object.entries({
  path: ["/", "a", ".", "%", "%2f", ";", "\\", "\xe9"],
  query: ["a", "u", "query=", "=", "&", ";", "%", "+", "["],
  cookie: ["sid", "a", "=", ";", ",", " ", '"', "\\", "%", "["],
  connection: ["a", ",", " ", "h2c"],
  "content-type": ["application/", "+json", "a", ";", " "],
  json,
  graphql: ["query ", "a", "{", "}", "(", ")", '"', '"""', "\\", "#", "\n", " "],
  "graphql-reply": json,
  url: ["a", ".", ":", "9", "[", "]", "/", "?", "#"],
  location: ["a", "/", "..", "http:", "?", "#"],
  condition: ["W/", '"', "\\", ",", " ", "a"],
  variant: ["a", ",", " ", ";", '"'],
  lines: ["a", ":", " ", "\r\n", "a:\r\n"],
  "cache-control": directives,
  "cdn-cache-control": directives,
  "surrogate-control": [...directives, "larder"],
  "surrogate-key": ["a", ",", " "],
  "x-accel-expires": number,
  age: number,
  vary: ["a", "_", ",", " ", "*"],
  date: ["Thu, ", "Thursday, ", "01 Jan 1970 ", "99 Dec 9999 ", "31-Feb-99 ", "00:00:00 GMT", "99:99:99 GMT", "a"],
});

test.for(grammars)("no %s makes the Lua fail", ([parser, pieces]) => {
  const byte = fc.integer({ min: 0, max: 255 }).map((code) => String.fromCharCode(code));
  const unit = fc.oneof({ weight: 9, arbitrary: fc.constantFrom(...pieces) }, { weight: 1, arbitrary: byte });
  const texts = [...sample(fc.string({ unit, maxLength: 16 }), 600), ...pieces.map((piece) => piece.repeat(10_000))];
  const inputs = texts.map((text) => ({ parser, text }));
  expect(inLua("survives", inputs, rules)).toEqual(texts.map(() => true));
});

/** For each shape, a start, a part that is repeated and an end: how many times more work 4 times the input takes. */
function growth(parser: string, shapes: string[][]): number[] {
  const inputs = shapes.map(([start = "", repeated = "", end = ""]) => ({
    parser,
    texts: [128, 512].map((times) => start + repeated.repeat(times) + end),
  }));
  return inLua<[number, number]>("steps", inputs, rules).map((steps) => (steps?.[1] ?? NaN) / (steps?.[0] ?? NaN));
}

/** Between the 4 of linear work, a little more with a sort, and the 16 of quadratic work. */
const linear = 7;

test.for(grammars)("the work on a %s is linear in its length", ([parser, pieces]) => {
  const piece = fc.constantFrom(...pieces);
  const mixed = sample(fc.tuple(textOf(pieces, 2), fc.string({ unit: piece, minLength: 2, maxLength: 3 }), piece), 25);
  const shapes = [...pieces.map((repeated) => [pieces[0] ?? "", repeated, "!"]), ...mixed];
  const ratios = growth(parser, shapes);
  expect(shapes.filter((_, place) => !(Number(ratios[place]) < linear))).toEqual([]);
});

test.for(["slow-pattern", "slow-loop", "slow-copy"])("the count of steps notices a %s", (parser) => {
  expect(growth(parser, [["a", " ", "a"]])[0]).toBeGreaterThan(linear);
});

function calling<Result>(module: string, name: string, argumentLists: unknown[][]) {
  const inputs = argumentLists.map((args) => ({ module, name, args }));
  return inLua<Result>("call", inputs);
}

test("private is found among any other directives", () => {
  const others = textOf(["max-age=1", "a", '="b,c"', '="\\""', "=", ",", ";", " "], 5);
  const fields = sample(fc.tuple(others, fc.mixedCase(fc.constant("private")), others), 1000);
  const lists = fields.map((parts) => [parts.join(",")]);
  const parsed = calling<object>("http.cache-control", "parseCacheControl", lists);
  expect(fields.filter((_, place) => !("private" in (parsed[place] ?? {})))).toEqual([]);
});

test("a date is read as JavaScript wrote it", () => {
  const times = sample(fc.integer({ min: 0, max: 2 ** 33 }), 500);
  const lists = times.map((time) => [new Date(time * 1000).toUTCString()]);
  expect(calling("http.date", "parseDate", lists)).toEqual(times);
});

test("a name with * matches as the same regex does", () => {
  const pairs = sample(fc.tuple(textOf(["a", "b"], 5), textOf(["a", "b", "*"], 5)), 2000);
  const expected = pairs.map(([name, glob]) => new RegExp(`^${glob.replaceAll("*", ".*")}$`).test(name));
  expect(calling("routing.patterns", "fitsGlob", pairs)).toEqual(expected);
});

test("a relative Location resolves as in a browser", () => {
  const base = { scheme: "http", host: "a.test", authority: "a.test", target: "/b/c/d?e" };
  const references = sample(textOf(["a", "a/", "/a", "./", "../", "/..", "?q", "#f"], 4), 1000).filter(
    (reference) => !reference.startsWith("//"),
  );
  const expected = references.map((reference) => new URL(reference, `http://a.test${base.target}`));
  const lists = references.map((reference) => [base, reference]);
  expect(calling("http.url", "resolveReference", lists)).toEqual(expected.map((url) => url.pathname + url.search));
});

test("the selected GraphQL operation is found, whatever strings and comments say", () => {
  const noise = textOf(["mutation A", "query B", "{", "}", "(", ")", "#", '\\"', " "], 4);
  const value = fc.oneof(
    noise.map((text) => `"${text}"`),
    noise.map((text) => `""" " ${text} \\""" \n"""`),
    noise.map((text) => `{ a: 1 } # " ${text}\r`),
  );
  const operation = fc.record({ kind: fc.constantFrom("query", "mutation", "subscription"), value });
  const cases = sample(fc.tuple(fc.array(operation, { minLength: 1, maxLength: 3 }), fc.nat(3)), 1000);
  const lists = cases.map(([operations, chosen]) => [
    operations.map(({ kind, value }, place) => `${kind} Op${place}($v: T = ${value}) { f(x: ${value}) }`).join(","),
    `Op${chosen}`,
  ]);
  const expected = cases.map(([operations, chosen]) => operations[chosen]?.kind ?? null);
  expect(calling("policy.graphql", "selectedOperation", lists)).toEqual(expected);
});
