import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import Fastify from "fastify";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { readRulesFile } from "../../control-plane/cli/rules-file.js";
import { listedUrls } from "../../control-plane/cli/url-list.js";
import { repository } from "../harness/command.js";
import { runLarder, temporaryFolder } from "../harness/index.js";

function read(content: string | Uint8Array) {
  const file = join(temporaryFolder(), "rules.yaml");
  writeFileSync(file, content);
  return readRulesFile(file).config;
}

function faultsOf(content: string | Uint8Array): string[] {
  try {
    read(content);
  } catch (error) {
    return (error as Error).message.split("\n").map((line) => line.replace(/^.*rules\.yaml:? ?/, ""));
  }
  return [];
}

const clean = `routes:
  - id: "007"
    match:
      hosts: [xn--bcher-kva.example]
    priority: 5
    upstream: http://app.example.com:3000
    cache:
      ttl: 60
      methods: [GET, POST]
      maxBody: 10m
      heuristic: false
`;
const asJson = JSON.stringify(parse(clean), undefined, "\t");

test.each<[string, string | Uint8Array]>([
  ["a byte-order mark and CRLF", `\uFEFF${clean.replaceAll("\n", "\r\n")}`],
  ["UTF-16", Buffer.from(`\uFEFF${clean}`, "utf16le")],
  ["big-endian UTF-16 with no mark", Buffer.from(clean, "utf16le").swap16()],
  ["comments and an empty section", `---\n# Bücher\nupstreams:\n${clean.replaceAll("\n", " # why\n")}`],
  ["anchors", `x-usual: &usual { ttl: 60, maxBody: 1k }\n${clean.replace("ttl: 60", "<<: *usual")}`],
  ["an international host in capitals", clean.replace("xn--bcher-kva.example", "BÜCHER.Example")],
  ["one host with no brackets", clean.replace(/\[(xn.*)\]/, "$1")],
  ["methods in any case", clean.replace("GET, POST", "get, Post")],
  ["10M", clean.replace("10m", "10M")],
  ["10mb", clean.replace("10m", "10mb")],
  ["10 MiB", clean.replace("10m", "10 MiB")],
  ["numbers in quotes", clean.replace(": 5", ': "5"').replace("60", "'60'")],
  ["an id that looks like a number", clean.replace('"007"', "007")],
  ["off for false", clean.replace("false", "off")],
  ["an origin with a trailing slash", clean.replace("app.example.com:3000", "APP.example.com:3000/")],
  ["JSON with tabs", asJson],
  [
    "JSON with comments and $schema",
    `// rules\n${asJson.replace("{", '{ /* for\neditors */ "$schema": "./s.json", // it\n')}`,
  ],
])("%s gives the same rules as the clean file", (_, content) => {
  expect(read(content)).toEqual(parse(clean));
});

test("in a duration 10M stays ten months", () => {
  expect(read(clean.replace("60", "10M")).routes?.[0]?.cache).toMatchObject({ ttl: "10M" });
});

test("all faults come at once, each with its line and column, and a misspelt field with a suggestion", () => {
  const second = "  - id: b\n    upstraem: ${LARDER_TEST_UNSET}\n    auth:\n  - match: {}\n    upstream: app\n";
  const content = clean.replace("maxBody", "max_body").replace("60", "soon").replace(": 5", ": 1,5") + second;
  expect(faultsOf(content)).toEqual([
    expect.stringMatching(/^5:5: routes\[0\].priority: must be a/),
    expect.stringMatching(/^8:7: routes\[0\].cache.ttl: must be a duration/),
    "10:7: routes[0].cache.max_body: is not a known field; did you mean maxBody?",
    "13:5: routes[1].upstraem: is not a known field; did you mean upstream?",
    "13:5: routes[1].upstraem: needs the variable LARDER_TEST_UNSET, which is not set",
    "14:5: routes[1].auth: has no value; give it one, or leave it out",
    "15:5: routes[2].id: is required",
  ]);
});

const laughs = Array.from({ length: 30 }, (_, n) => `x-${n + 1}: &a${n + 1} [${`*a${n}, `.repeat(9)}]`).join("\n");

test.each<[string, string | Uint8Array]>([
  ['12:7: "ttl" is set twice', `${clean}      ttl: 5\n`],
  ["2:1: a tab indents this line", "routes:\n\t- id: a\n"],
  ["3:1: a tab indents this line", "routes:\n  - id: a\n\tupstream: b\n"],
  ["2:8: this is a no-break space", "routes:\n  - id:\u00A0a\n    upstream: b\n"],
  ["12:1: a second document begins here", `${clean}---\n${clean}`],
  [
    "4:15: no anchor &.example.com comes before this; put text with a * in quotes",
    clean.replace(/xn--.*example/, "*.example.com"),
  ],
  ["8:12: Unresolved tag: !env", clean.replace("60", "!env TTL")],
  ["1:1: the file must be an object", "- id: a\n"],
  ["is neither UTF-8 nor UTF-16 text at line 1, column 4", Buffer.from("# Bücher\nroutes: []", "latin1")],
  ["aliases expanded", `x-0: &a0 ha\n${laughs}`],
  ["aliases expanded", "routes: &self [*self]"],
  ["too much text", `x-a: &a ${"a".repeat(100_000)}\nx-b: [${"*a, ".repeat(1000)}]`],
  ["is larger than 16 MiB", Buffer.alloc(17 * 1024 * 1024, "#")],
])("what cannot be told is refused with its cause: %s", (cause, content) => {
  expect(faultsOf(content)[0]).toContain(cause);
});

test("one anchor may serve a thousand routes", () => {
  const routes = Array.from({ length: 1000 }, (_, n) => `  - { id: r${n}, <<: *usual }`);
  expect(
    read(`x-usual: &usual { upstream: app, cache: { ttl: 1m } }\nroutes:\n${routes.join("\n")}`).routes,
  ).toHaveLength(1000);
});

test("the JSON Schema takes every recipe, and refuses a misspelt field", async () => {
  const judge = Fastify({ ajv: { customOptions: { removeAdditional: false, coerceTypes: false, strict: false } } });
  judge.post("/", { schema: { body: JSON.parse((await runLarder(["schema"])).stdout) } }, () => "valid");
  const verdictOn = async (text: string) =>
    (
      await judge
        .inject()
        .post("/")
        .body(parse(text, { merge: true }))
    ).body;
  const folder = join(repository, "docs", "recipes");
  for (const name of readdirSync(folder).filter((file) => /^[\w-]+\.yaml$/.test(file))) {
    expect(await verdictOn(readFileSync(join(folder, name), "utf8")), name).toBe("valid");
  }
  expect(await verdictOn(clean.replace("ttl", "tll"))).toContain("must NOT have additional properties");
});

test("a list of URLs may have a heading below its comments, and a row of cells is not taken for one URL", () => {
  expect(listedUrls('# Changed today\n\nURL\n"http://a.test/1,2"\n', "list")).toEqual(["http://a.test/1,2"]);
  expect(() => listedUrls('"http://a.test/1","note"', "list")).toThrow(/^list:1: .* is not a full URL/);
});
