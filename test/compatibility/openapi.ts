// As much of OpenAPI as Larder's document uses.
import { buildApp } from "../../control-plane/api/app.js";
import { Services } from "../../control-plane/services.js";

export interface Schema {
  $ref?: string;
  type?: string | string[];
  anyOf?: Schema[];
  enum?: unknown[];
  const?: unknown;
  items?: Schema;
  properties?: Record<string, Schema>;
  required?: string[];
  additionalProperties?: Schema | boolean;
  [keyword: string]: unknown;
}

type Content = { content?: Record<string, { schema: Schema }> };

export interface Operation {
  summary?: string;
  parameters?: { in: string; name: string; required?: boolean; description?: string; schema: Schema }[];
  requestBody?: Content;
  responses: Record<string, Content>;
  security?: unknown[];
}

export interface Document {
  paths: Record<string, Record<string, Operation>>;
  components: { schemas: Record<string, Schema> };
}

/** From the source as it stands, with no build. Nothing listens, and the database is never asked. */
export async function currentDocument(): Promise<Document> {
  const services = new Services({ databaseUrl: "", token: "unused", log: () => undefined });
  const app = await buildApp(services, "unused");
  await app.ready();
  const document = JSON.parse(JSON.stringify(app.swagger()));
  await Promise.all([app.close(), services.close()]);
  return document;
}

/** By names such as `GET /v1/routes`. */
export function operationsOf({ paths }: Document): Map<string, Operation> {
  return new Map(
    Object.entries(paths).flatMap(([path, methods]) =>
      Object.entries(methods).map(([method, operation]) => [`${method.toUpperCase()} ${path}`, operation] as const),
    ),
  );
}

export const bodyOf = (message: Content | undefined) => Object.values(message?.content ?? {})[0]?.schema;

/** The parameters in one place, as the fields of an object. */
export function parametersIn({ parameters = [] }: Operation, place: "path" | "query" | "header") {
  const found = parameters.filter((parameter) => parameter.in === place);
  return {
    type: "object",
    properties: Object.fromEntries(found.map(({ name, description, schema }) => [name, { description, ...schema }])),
    required: found.filter(({ required }) => required).map(({ name }) => name),
    additionalProperties: false,
  } satisfies Schema;
}
