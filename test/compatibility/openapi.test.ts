// `npm run openapi` runs this file with --update, which rewrites the two files that it compares.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { repository } from "../harness/command.js";
import { breakingChanges } from "./breaking.js";
import { clientTypes } from "./client-types.js";
import { currentDocument, type Document, type Schema } from "./openapi.js";

const kept = join(repository, "docs/openapi.json");
const current = await currentDocument();

test("the API breaks no caller of the kept document, and that and the client's types are up to date", async () => {
  if (existsSync(kept)) {
    const breaks = breakingChanges(JSON.parse(readFileSync(kept, "utf8")), current);
    expect(breaks, "if these are meant, delete docs/openapi.json and run npm run openapi").toEqual([]);
  }
  const hint = "run npm run openapi";
  await expect(`${JSON.stringify(current, undefined, 2)}\n`, hint).toMatchFileSnapshot(kept);
  const types = join(repository, "control-plane/client/operations.ts");
  await expect(await clientTypes(current), hint).toMatchFileSnapshot(types);
});

test("the document's schemas stand in the order of their names, whichever module was loaded first", () => {
  const names = Object.keys(current.components.schemas);
  expect(names).toEqual(names.toSorted());
});

type Change = (fields: (schema: string) => Record<string, Schema>, document: Document) => unknown;

function breaksOf(change: Change): string[] {
  const changed = structuredClone(current);
  change((schema) => changed.components.schemas[schema]!.properties!, changed);
  return breakingChanges(current, changed);
}

test.for<[string, Change]>([
  ["GET /v1/stats: it is gone", (_, { paths }) => delete paths["/v1/stats"]],
  ["GET /healthz: it needs a token", (_, { paths }) => (paths["/healthz"]!.get!.security = [{ token: [] }])],
  ["POST /v1/purges: status 202 came or went", (_, { paths }) => delete paths["/v1/purges"]!.post!.responses[202]],
  ["GET /v1/routes: query.limit is gone", (_, { paths }) => paths["/v1/routes"]!.get!.parameters!.shift()],
  ["POST /v1/routes: body.ssi is gone", (fields) => delete fields("RouteInput").ssi],
  [
    "PUT /v1/config: body.routes[].upstream.folder is gone",
    (fields) => delete fields("RouteInput").upstream!.anyOf![1]!.properties!.folder,
  ],
  [
    "POST /v1/routes: body.match is needed and may be left out",
    (_, { components }) => components.schemas.RouteInput!.required!.push("match"),
  ],
  ["POST /v1/purges: body.urls: its maxItems changed", (fields) => (fields("PurgeInput").urls!.maxItems = 5)],
  ["POST /v1/routes: body.id: its pattern changed", (fields) => (fields("RouteInput").id!.pattern = "^[a-z]+$")],
  ["POST /v1/purges: body.soft: false is sent and not taken", (fields) => (fields("PurgeInput").soft!.const = true)],
  [
    "POST /v1/routes: body.auth.ttl: string is sent and not taken",
    (_, { components }) => (components.schemas.DurationInput!.type = "number"),
  ],
  ["GET /v1/nodes: answer 200.items[].ready is gone", (fields) => delete fields("Node").ready],
  [
    "GET /v1/nodes: answer 200.items[].name: null is sent and not taken",
    (fields) => (fields("Node").name!.type = ["string", "null"]),
  ],
])("the check finds %s", ([line, change]) => {
  expect(breaksOf(change)).toContain(line);
});

test("the check lets the API grow", () => {
  const breaks = breaksOf((fields, { paths, components }) => {
    paths["/v1/more"] = paths["/v1/stats"]!;
    fields("RouteInput").note = { type: "string" };
    fields("RouteInput").ssi = { anyOf: [{ type: "boolean" }, { type: "object" }] };
    fields("PurgeInput").urls!.maxItems = 1e6;
    fields("Explanation").decision!.enum!.push("maybe");
    fields("Node").region = { type: "string" };
    components.schemas.Node!.required!.push("region");
  });
  expect(breaks).toEqual([]);
});
