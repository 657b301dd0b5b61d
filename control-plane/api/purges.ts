import { unescape } from "node:querystring";
import { z } from "zod";
import type { Purge } from "../../lua-src/protocol/push.js";
import { asSet } from "../input/fields.js";
import { fieldError, InvalidInput } from "../input/invalid.js";
import type { Services } from "../services.js";
import { appendPurge, listPurges } from "../store/purge-log.js";
import type { Api } from "./app.js";
import { namePending, numberInUrl, pageOf, pageQuery } from "./conventions.js";
import { compilePurge, purgeFields, purgeSchema } from "./purge-request.js";

const tags = ["purges"];

const receiptSchema = z.object({ id: z.int(), confirmed: z.array(z.string()), pending: z.array(z.string()) });

const loggedPurgeSchema = receiptSchema.extend({
  createdAt: z.date(),
  author: z.string(),
  address: z.string(),
  ...purgeFields.shape,
  within: z.array(z.string()).optional().describe("The routes to which a purge on a traffic port was confined."),
  write: z.boolean().optional().describe("Whether writes through a node caused it."),
});

function showPurge({ run, ...purge }: Purge): Purge {
  // A node sends tags escaped.
  if (run !== undefined && purge.tags) purge.tags = purge.tags.map((tag) => unescape(tag));
  // These are visitors' URLs, whose queries and parameters hold sessions and one-time tokens.
  if (purge.write && purge.urls) purge.urls = asSet(purge.urls.map((url) => url.replace(/([?;]).+/s, "$1...")));
  return purge;
}

export function addPurges(api: Api, { database, rulebook, fleet }: Services): void {
  async function checkRoutesExist(ids: string[]): Promise<void> {
    const { routes } = (await rulebook.current()).book;
    const errors = ids.flatMap((id, index) =>
      routes.has(id) ? [] : fieldError(["routes", index], `there is no route "${id}"`),
    );
    if (errors.length > 0) throw new InvalidInput(errors);
  }

  api.post(
    "/v1/purges",
    { schema: { tags, summary: "Purge", body: purgeSchema, response: { 200: receiptSchema, 202: receiptSchema } } },
    async ({ body, author, ip }, reply) => {
      if (body.routes) await checkRoutesExist(body.routes);
      const id = await appendPurge(database, compilePurge(body), { author, address: ip });
      const { confirmed, pending } = await fleet.confirm("purges");
      namePending(reply, pending);
      return reply.code(pending.length === 0 ? 200 : 202).send({ id, confirmed, pending });
    },
  );

  api.get(
    "/v1/purges",
    {
      schema: {
        tags,
        summary: "List purges, newest first",
        querystring: pageQuery(numberInUrl(1)),
        response: { 200: pageOf(loggedPurgeSchema) },
      },
    },
    async ({ query: { limit, after = Number.MAX_SAFE_INTEGER } }) => {
      const { purges, more } = await listPurges(database, after, limit);
      const items = purges.map(({ id, createdAt, author, address, purge }) => ({
        id,
        createdAt,
        author,
        address,
        ...showPurge(purge),
        ...fleet.tally((link) => link.confirmedPurge >= id),
      }));
      return { items, next: more ? String(items.at(-1)?.id) : null };
    },
  );
}
