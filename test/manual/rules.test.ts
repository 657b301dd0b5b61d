import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { parse } from "yaml";
import { z } from "zod";
import { purgeFields } from "../../control-plane/api/purge-request.js";
import { readRulesFile } from "../../control-plane/cli/rules-file.js";
import { zonesFileSchema } from "../../control-plane/cli/zones.js";
import { formsOf, rulesJsonSchema, type Shape } from "../../control-plane/input/rules-file/json-schema.js";
import { temporaryFolder } from "../harness/index.js";
import { captured, complaints, Page, pages, spansIn } from "./pages.js";

/** Such as `.routes.cache.key.query`. A list adds no step. */
function pathsIn(shape: Shape, path = ""): string[] {
  return formsOf(shape).flatMap(({ properties = {}, items, additionalProperties }) => [
    ...Object.entries(properties).flatMap(([name, part]) => [
      `${path}.${name}`,
      ...pathsIn(part as Shape, `${path}.${name}`),
    ]),
    ...[items, additionalProperties].flatMap((part) => pathsIn(part as Shape, path)),
  ]);
}

const rulePaths = [...new Set(pathsIn(rulesJsonSchema()))];
const otherPaths = [zonesFileSchema, purgeFields].flatMap((schema) => pathsIn(z.toJSONSchema(schema, { io: "input" })));
const exists = (field: string) =>
  [...rulePaths, ...otherPaths].some((path) => path.endsWith(`.${field.replaceAll("[]", "")}`));

const rulesPage = new Page("rules.md");
const linked = ["rules.md", ...captured(rulesPage.text, /\]\(([\w-]+\.md)/g)];
/** The API's own tables are of its requests and answers. */
const reference = pages.filter(({ name }) => linked.includes(name) && !["api.md", "explain.md"].includes(name));

const routeFields = rulePaths.flatMap((path) => captured(path, /^\.routes\.(\w+)$/g));
const upstreamFields = rulePaths.flatMap((path) => captured(path, /^\.upstreams\.(\w+)$/g));

/** An example is a whole file, or some fields of a route or of a pool. Anything else is another program's. */
function asRules(example: string): string | undefined {
  const fields = parse(example);
  const [first] = Object.keys(fields);
  if ("routes" in fields || "upstreams" in fields) return example;
  const url = "http://app.example.com";
  if (routeFields.includes(first)) {
    return JSON.stringify({ routes: [{ id: "a", match: { prefix: "/a" }, upstream: url, ...fields }] });
  }
  if (!upstreamFields.includes(first)) return undefined;
  return JSON.stringify({ upstreams: [{ id: "a", servers: [{ url }], ...fields }] });
}

function faultsOf(rules: string): string[] {
  const file = join(temporaryFolder(), "example");
  writeFileSync(file, rules);
  for (const name of captured(rules, /\$\{([A-Z_]+)\}/g)) vi.stubEnv(name, "a-secret");
  onTestFinished(() => void vi.unstubAllEnvs());
  try {
    readRulesFile(file);
    return [];
  } catch (error) {
    return [(error as Error).message];
  }
}

test("every field of the rules is named in rules.md or a page that it links to", () => {
  expect(rulePaths).toContain(".routes.cache.key.query.sort");
  const named = new Set(reference.flatMap(({ text }) => spansIn(text).join(" ").split(/\W+/)));
  const isNamed = (path: string) => named.has(path.replace(/.*\./, ""));
  expect(rulePaths.filter((path) => path.lastIndexOf(".") > 0 && !isNamed(path))).toEqual([]);
});

test("every field in those pages' tables exists", () => {
  const listed = (page: Page) => page.column(/^Field\b/).flatMap(spansIn);
  expect(listed(rulesPage)).toContain("staleIfError");
  const unknown = (page: Page) => listed(page).filter((field) => !exists(field.replace(/:.*/, "")));
  expect(complaints(reference, unknown)).toEqual([]);
});

test("every setting that the manual names by its path exists", () => {
  const isSetting = (span: string) => /^\w+(\.\w+)+$/.test(span) && routeFields.includes(span.split(".")[0]);
  const unknown = ({ text }: Page) =>
    spansIn(text)
      .map((span) => span.replace(/:.*/, ""))
      .filter((span) => isSetting(span) && !exists(span));
  expect(complaints(pages, unknown)).toEqual([]);
});

test("every example of rules in the manual is valid", () => {
  const examples = (page: Page) => page.blocks("yaml").flatMap((example) => asRules(example) ?? []);
  expect(examples(rulesPage)).not.toEqual([]);
  expect(complaints(pages, (page) => examples(page).flatMap(faultsOf))).toEqual([]);
});

test("all that stands in for a directive of nginx is a field, a valid setting, a flag or a command", () => {
  const spans = new Page("coming-from-nginx.md").column(/^Larder$/).flatMap(spansIn);
  expect(spans).toContain("cache.minUses");
  const wrong = spans
    .filter((span) => !/^(--|larder )/.test(span))
    .flatMap((span) => (span.includes(": ") ? faultsOf(asRules(span) ?? span) : exists(span) ? [] : span));
  expect(wrong).toEqual([]);
});
