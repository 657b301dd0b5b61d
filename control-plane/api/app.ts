import Fastify, { type FastifyInstance } from "fastify";
import type { ZodTypeProvider } from "fastify-type-provider-zod";
import { z } from "zod";
import { InvalidInput, parseInput } from "../input/invalid.js";
import { limits } from "../limits.js";
import type { Services } from "../services.js";
import { addAdmission, needsToken } from "./admission.js";
import { addCollections } from "./collections.js";
import { addConfig } from "./config.js";
import { addDashboard } from "./dashboard.js";
import { addExplain } from "./explain.js";
import { addHealth } from "./health.js";
import { addMetrics } from "./metrics.js";
import { addNodes } from "./nodes.js";
import { addOpenApi } from "./openapi.js";
import { addPoolHealth } from "./pool-health.js";
import { answerErrors, answerUnreadable } from "./problems.js";
import { addPurges } from "./purges.js";
import { addReasons } from "./reasons.js";
import { addRevisions } from "./revisions.js";
import { addStats } from "./stats.js";
import { addTokens } from "./tokens.js";

export type Api = ReturnType<typeof createServer>;

export async function buildApp(services: Services, token: string): Promise<FastifyInstance> {
  const api = createServer(services.log);
  useSchemas(api);
  acceptOnlyJson(api);
  addAdmission(api, token, services);
  await addOpenApi(api);
  for (const add of [
    addHealth,
    addDashboard,
    addCollections,
    addPoolHealth,
    addConfig,
    addRevisions,
    addPurges,
    addExplain,
    addReasons,
    addNodes,
    addStats,
    addMetrics,
    addTokens,
  ]) {
    add(api, services);
  }
  return api;
}

function noCompiler(): never {
  throw new Error("the API's schemas are zod's, and need no compiler");
}

function createServer(log: Services["log"]) {
  const onError = answerErrors(log);
  return Fastify({
    bodyLimit: limits.bodyBytes,
    requestTimeout: 60_000,
    routerOptions: { maxParamLength: limits.textLength },
    frameworkErrors: onError,
    clientErrorHandler: answerUnreadable,
    // Fastify's own 503 is not problem details, and the services outlive the listener anyway.
    return503OnClosing: false,
    // Without these it loads Ajv and fast-json-stringify, for nothing.
    schemaController: { compilersFactory: { buildValidator: noCompiler, buildSerializer: noCompiler } },
  })
    .setErrorHandler(onError)
    .withTypeProvider<ZodTypeProvider>();
}

function useSchemas(api: Api): void {
  api.setValidatorCompiler<z.ZodType>(({ schema }) => (input) => {
    try {
      return { value: parseInput(schema, input) };
    } catch (error) {
      if (error instanceof InvalidInput) return { error };
      throw error;
    }
  });
  // Response schemas type the handlers and describe the API. Checking thousands of stored routes again would be slow.
  api.setSerializerCompiler(() => (body) => JSON.stringify(body));
  api.addHook("onRoute", ({ url, schema }) => {
    // A `?dryRun=true` that a path does not know must not be taken for a real write.
    if (schema && needsToken(url)) schema.querystring ??= z.strictObject({});
  });
}

function acceptOnlyJson(api: Api): void {
  const parseJson = api.getDefaultJsonParser("error", "error");
  api.removeAllContentTypeParsers();
  api.addContentTypeParser<string>("application/json", { parseAs: "string" }, (request, body, done) => {
    // Many clients name the type on every request, also on one with no body.
    if (body === "") done(null, undefined);
    else void parseJson(request, body, done);
  });
}
