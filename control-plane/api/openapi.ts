import swagger from "@fastify/swagger";
import type { FastifySchema } from "fastify";
import { jsonSchemaTransform, jsonSchemaTransformObject } from "fastify-type-provider-zod";
import { z } from "zod";
import { rulesJsonSchema } from "../input/rules-file/json-schema.js";
import { collectionNames } from "../rules/book.js";
import { needsToken } from "./admission.js";
import type { Api } from "./app.js";
import { problemSchema, problemType } from "./problems.js";

const failure = { description: "Problem details", content: { [problemType]: { schema: problemSchema } } };

/** Describes the routes that are added after it. */
export async function addOpenApi(api: Api): Promise<void> {
  await api.register(swagger, {
    openapi: {
      openapi: "3.1.0",
      info: { title: "Larder", version: "1", description: "Rules and purges for a Larder cache." },
      components: { securitySchemes: { token: { type: "http", scheme: "bearer" } } },
    },
    transform: (route) =>
      jsonSchemaTransform({ ...route, schema: withConventions(route.schema, route.url, route.route.method) }),
    transformObject: withSchemas,
  });
  api.get("/openapi.json", { schema: { hide: true } }, () => api.swagger());
  api.get("/rules.schema.json", { schema: { hide: true } }, () => rulesJsonSchema());
}

/** Sorted by name: zod lists them in the order in which their modules happened to be loaded. */
const withSchemas: typeof jsonSchemaTransformObject = (input) => {
  const document = jsonSchemaTransformObject(input) as { components: { schemas: Record<string, object> } };
  const sorted = Object.entries(document.components.schemas).sort(([a], [b]) => (a < b ? -1 : 1));
  return { ...document, components: { ...document.components, schemas: Object.fromEntries(sorted) } };
};

function withConventions(schema: FastifySchema, url: string, method: string | string[]): FastifySchema {
  const successes = schema.response ?? (method === "DELETE" ? { 204: z.null().describe("Deleted") } : {});
  const versioned = ["config", "revisions", ...collectionNames.map((name) => `${name}/`)];
  const conditional = method !== "GET" && versioned.some((path) => url.startsWith(`/v1/${path}`));
  return {
    ...schema,
    security: needsToken(url) ? [{ token: [] }] : [],
    ...(conditional && { headers: z.object({ "If-Match": z.string().optional() }) }),
    response: { ...successes, default: failure },
  };
}
