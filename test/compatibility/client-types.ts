// Writes the client's types from the OpenAPI document.
import { compile, type JSONSchema } from "json-schema-to-typescript";
import { bodyOf, type Document, type Operation, operationsOf, parametersIn, type Schema } from "./openapi.js";

function objectOf(fields: Record<string, Schema | undefined>, optional: string[] = []): Schema {
  const present = Object.entries(fields).filter((field): field is [string, Schema] => field[1] !== undefined);
  const required = present.map(([name]) => name).filter((name) => !optional.includes(name));
  return { type: "object", properties: Object.fromEntries(present), required, additionalProperties: false };
}

function describeOperation(operation: Operation): Schema {
  const filled = (schema: Schema) => (Object.keys(schema.properties ?? {}).length > 0 ? schema : undefined);
  const parts = {
    params: filled(parametersIn(operation, "path")),
    query: filled(parametersIn(operation, "query")),
    ifMatch: parametersIn(operation, "header").properties["If-Match"],
    body: bodyOf(operation.requestBody),
  };
  const request = filled(objectOf(parts, ["query", "ifMatch"])) ?? { tsType: "Record<string, never>" };
  const success = Object.entries(operation.responses).find(([status]) => status.startsWith("2"))?.[1];
  return { description: operation.summary, ...objectOf({ request, answer: bodyOf(success) }) };
}

export function clientTypes(document: Document): Promise<string> {
  const { schemas } = document.components;
  const calls = [...operationsOf(document)].filter(([name]) => name !== "GET /metrics");
  const root = objectOf(Object.fromEntries(calls.map(([name, operation]) => [name, describeOperation(operation)])));

  // The document has each schema twice, as it is sent and as it is answered. One type serves where they agree.
  const spelt = (name: string) => JSON.stringify(schemas[name]).replaceAll('Input"}', '"}').replaceAll('Input",', '",');
  const names = Object.keys(schemas).filter((name) => !name.endsWith("Input"));
  const text = JSON.stringify({ ...root, components: { schemas } }, (key, value) => {
    const name = key === "$ref" ? /(\w+)Input$/.exec(value)?.[1] : undefined;
    if (name !== undefined && spelt(name) === spelt(`${name}Input`)) return value.replace(/Input$/, "");
    // Beside a reference, a description would make a numbered copy of the type.
    return value?.$ref === undefined ? value : { $ref: value.$ref };
  });
  const schema: JSONSchema = JSON.parse(text);
  schema.definitions = Object.fromEntries(names.map((name) => [name, { $ref: `#/components/schemas/${name}` }]));

  return compile(schema, "Operations", {
    bannerComment: "// Written by `npm run openapi` from the API's schemas. Do not edit.",
    unreachableDefinitions: true,
    ignoreMinAndMaxItems: true,
    style: { printWidth: 120, bracketSpacing: true },
  }).then((types) =>
    types.replace(
      /\/\*\*\n \* This interface was referenced by[^]*?\*\/\n| \*\n \* This interface was referenced by.*\n.*\n/g,
      "",
    ),
  );
}
