import { z } from "zod";
import { limits } from "../limits.js";
import type { Snapshot } from "../rulebook.js";
import { configSchema, showConfig } from "../rules/config.js";
import { editFrom, everythingIn } from "../rules/edit.js";
import type { Services } from "../services.js";
import type { Api } from "./app.js";
import { checkIfMatch, differenceSchema, namePending, showDifference } from "./conventions.js";

const tags = ["config"];

export function addConfig(api: Api, services: Services): void {
  api.get(
    "/v1/config",
    { schema: { tags, summary: "Read all rules", response: { 200: configSchema } } },
    async (_request, reply) => {
      const snapshot = await services.rulebook.current();
      reply.header("etag", configEtag(snapshot));
      return showConfig(snapshot.book);
    },
  );

  api.put(
    "/v1/config",
    {
      bodyLimit: limits.configBodyBytes,
      schema: {
        tags,
        summary: "Replace all rules",
        querystring: z.strictObject({ dryRun: z.enum(["true", "false"]).optional() }),
        body: configSchema,
        response: { 200: differenceSchema },
      },
    },
    async (request, reply) => {
      const written = await services.changeRules(
        (current) => {
          checkIfMatch(request, configEtag(current));
          return editFrom(request.body, everythingIn(current.book));
        },
        { author: request.author, dryRun: request.query.dryRun === "true" },
      );
      namePending(reply, written.pending);
      reply.header("etag", configEtag(written.snapshot));
      return showDifference(written);
    },
  );
}

export function configEtag({ revision, stamp }: Snapshot): string {
  return `"${revision}-${stamp.slice(0, 8)}"`;
}
