import { z } from "zod";
import { asSet, identifier, nonEmptyList } from "../input/fields.js";
import { limits } from "../limits.js";
import { Problem } from "../problem.js";
import type { Services } from "../services.js";
import { createToken, deleteToken, listTokens, scopes } from "../store/named-tokens.js";
import type { Api } from "./app.js";
import { namePending } from "./conventions.js";

const tags = ["tokens"];
/** Authors that revisions and purges record for other things than a named token. */
const reserved = ["admin", "start", "node", "restore"];

const scopesSchema = z.array(z.enum(scopes));
const holderSchema = z.object({ name: z.string(), scopes: scopesSchema });
const tokenSchema = holderSchema.extend({ createdAt: z.date(), createdBy: z.string() }).meta({ id: "Token" });
const createdSchema = tokenSchema.extend({ token: z.string().describe("Shown this once.") });

const wishSchema = z.strictObject({
  name: identifier.refine((name) => !reserved.includes(name.toLowerCase()), "is a name that Larder uses itself"),
  scopes: nonEmptyList(z.enum(scopes, "must be read, purge or admin"), limits.listItems),
});

export function addTokens(api: Api, { database, fleet }: Services): void {
  api.get(
    "/v1/whoami",
    { schema: { tags, summary: "The name and scopes of the request's token", response: { 200: holderSchema } } },
    (request) => ({ name: request.author, scopes: request.scopes }),
  );

  api.get(
    "/v1/tokens",
    { schema: { tags, summary: "List named tokens", response: { 200: z.object({ items: z.array(tokenSchema) }) } } },
    async () => ({ items: await listTokens(database) }),
  );

  api.post(
    "/v1/tokens",
    { schema: { tags, summary: "Create a named token", body: wishSchema, response: { 201: createdSchema } } },
    async ({ body: { name, scopes }, author }, reply) => {
      const created = await createToken(database, { name, scopes: asSet(scopes) }, author);
      if (!created) throw new Problem(409, `The token "${name}" exists. Revoke it, or choose another name.`);
      namePending(reply, await fleet.spreadTokens());
      return reply.code(201).header("cache-control", "no-store").send(created);
    },
  );

  api.delete(
    "/v1/tokens/:name",
    { schema: { tags, summary: "Revoke a named token", params: z.object({ name: identifier }) } },
    async ({ params: { name } }, reply) => {
      if (!(await deleteToken(database, name))) throw new Problem(404, `There is no token "${name}".`);
      namePending(reply, await fleet.spreadTokens());
      return reply.code(204).send();
    },
  );
}
