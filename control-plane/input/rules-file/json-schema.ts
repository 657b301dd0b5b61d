// The JSON Schema of a rules file. Editors complete and check by it, and the reader learns from it what a field takes.
import { z } from "zod";
import { configSchema } from "../../rules/config.js";

export type Shape = z.core.JSONSchema.JSONSchema;

let known: Shape | undefined;

export function rulesJsonSchema(): Shape {
  if (known) return known;
  const generated = z.toJSONSchema(configSchema, { io: "input", target: "draft-7" });
  const definitions = generated.definitions as Record<string, Shape>;
  const { properties } = definitions.Config ?? generated;
  return (known = {
    $schema: generated.$schema,
    title: "Larder rules",
    type: "object",
    properties: { $schema: { type: "string" }, ...properties },
    patternProperties: { "^x-": { description: "Ignored: a place for YAML anchors." } },
    additionalProperties: false,
    definitions: Object.fromEntries(Object.entries(definitions).filter(([name]) => name !== "Config")),
  });
}

/** The forms that a value may take, with references followed and unions laid flat. */
export function formsOf(shape: Shape | boolean | undefined): Shape[] {
  if (typeof shape !== "object") return [];
  const definitions = rulesJsonSchema().definitions as Record<string, Shape>;
  if (shape.$ref !== undefined) return formsOf(definitions[shape.$ref.replace("#/definitions/", "")]);
  const types = Array.isArray(shape.type) ? (shape.type as Shape["type"][]) : undefined;
  const members = shape.anyOf ?? shape.oneOf ?? shape.allOf ?? types?.map((type): Shape => ({ type }));
  if (!members) return [shape];
  return members.flatMap(formsOf).map((form) => ({ description: shape.description, ...form }));
}
