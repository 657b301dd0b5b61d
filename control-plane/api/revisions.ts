import { z } from "zod";
import { Problem } from "../problem.js";
import { everythingIn } from "../rules/edit.js";
import type { Services } from "../services.js";
import { findRevision, listRevisions, readChanges, readEntriesAt, type Revision } from "../store/revisions.js";
import type { Api } from "./app.js";
import { configEtag } from "./config.js";
import {
  changeSchema,
  checkIfMatch,
  differenceSchema,
  namePending,
  numberInUrl,
  pageOf,
  pageQuery,
  showChange,
  showDifference,
} from "./conventions.js";

const tags = ["revisions"];
const params = z.object({ revision: numberInUrl(0) });

const revisionSchema = z.object({
  revision: z.int(),
  createdAt: z.date(),
  author: z.string(),
  restoredFrom: z.int().nullable(),
  created: z.int(),
  changed: z.int(),
  deleted: z.int(),
}) satisfies z.ZodType<Revision>;

export function addRevisions(api: Api, services: Services): void {
  const { database } = services;

  async function find(number: number): Promise<Revision> {
    const revision = await findRevision(database, number);
    if (!revision) throw new Problem(404, `There is no revision ${number}.`);
    return revision;
  }

  api.get(
    "/v1/revisions",
    {
      schema: {
        tags,
        summary: "List revisions, newest first",
        querystring: pageQuery(numberInUrl(1)),
        response: { 200: pageOf(revisionSchema) },
      },
    },
    async ({ query: { limit, after = Number.MAX_SAFE_INTEGER } }) => {
      const found = await listRevisions(database, after, limit + 1);
      const items = found.slice(0, limit);
      return { items, next: found.length > limit ? String(items.at(-1)?.revision) : null };
    },
  );

  api.get(
    "/v1/revisions/:revision",
    {
      schema: {
        tags,
        summary: "Read what a revision changed",
        params,
        response: { 200: revisionSchema.extend({ changes: z.array(changeSchema) }) },
      },
    },
    async ({ params: { revision } }) => ({
      ...(await find(revision)),
      changes: (await readChanges(database, revision)).map(showChange),
    }),
  );

  api.post(
    "/v1/revisions/:revision/restore",
    {
      schema: {
        tags,
        summary: "Make a revision's rules the current ones",
        params,
        response: { 200: differenceSchema },
      },
    },
    async (request, reply) => {
      const entries = await readEntriesAt(database, request.params.revision);
      // Afterwards, since a revision that is being cut from the history loses its entries.
      const { revision } = await find(request.params.revision);
      const put = entries.map((entry) => ({ ...entry, at: [entry.collection, entry.item.id] }));
      const written = await services.changeRules(
        (current) => {
          checkIfMatch(request, configEtag(current));
          return { put, remove: everythingIn(current.book) };
        },
        { author: request.author, restoredFrom: revision },
      );
      namePending(reply, written.pending);
      return showDifference(written);
    },
  );
}
