// As much of OpenAPI 3.1 as the API's own document uses.

export interface Schema {
  $ref?: string;
  type?: string | string[];
  description?: string;
  properties?: Record<string, Schema>;
  additionalProperties?: Schema | boolean;
  required?: string[];
  items?: Schema;
  anyOf?: Schema[];
  oneOf?: Schema[];
  enum?: unknown[];
  const?: unknown;
  default?: unknown;
}

export interface Payload {
  description?: string;
  content?: Record<string, { schema?: Schema }>;
}

export interface Operation {
  summary?: string;
  description?: string;
  tags?: string[];
  security?: object[];
  parameters?: { name: string; in: string; required?: boolean; description?: string; schema?: Schema }[];
  requestBody?: Payload;
  responses: Record<string, Payload>;
}

export interface OpenApi {
  paths: Record<string, Record<string, Operation>>;
  components: { schemas: Record<string, Schema> };
}

export const schemaOf = (payload?: Payload) => Object.values(payload?.content ?? {})[0]?.schema;

/** The plain schemas that a value may have, with references followed and unions opened. */
export function alternativesOf(schema: Schema, document: OpenApi): Schema[] {
  if (schema.$ref) return alternativesOf(document.components.schemas[schema.$ref.replace(/.*\//, "")] ?? {}, document);
  return (schema.anyOf ?? schema.oneOf)?.flatMap((one) => alternativesOf(one, document)) ?? [schema];
}

export function typeOf(schema: Schema, document: OpenApi): string {
  const names = alternativesOf(schema, document).flatMap((one) => {
    const values = one.enum ?? (one.const === undefined ? undefined : [one.const]);
    if (values) return values.map((value) => JSON.stringify(value));
    return one.items ? `list of ${typeOf(one.items, document)}` : (one.type ?? "any");
  });
  return [...new Set(names)].join(" | ");
}

/** The objects with named fields that a value may be, or be a list or map of. */
export function objectsIn(schema: Schema, document: OpenApi): Schema[] {
  const objects = alternativesOf(schema, document).flatMap((one) => {
    if (one.properties) return one;
    const inner = one.items ?? one.additionalProperties;
    return typeof inner === "object" ? objectsIn(inner, document) : [];
  });
  return [...new Set(objects)];
}
