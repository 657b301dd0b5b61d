// The same five requests for routes, upstreams and every other collection.
import type { FastifyReply, FastifyRequest } from "fastify";
import { z } from "zod";
import { identifier } from "../input/fields.js";
import { fieldError, InvalidInput } from "../input/invalid.js";
import { Problem } from "../problem.js";
import type { Snapshot } from "../rulebook.js";
import { type CollectionName, collectionNames, collectionOf, type Item, itemsIn } from "../rules/book.js";
import { byId } from "../rules/collection.js";
import { canonicalJson, digestOf } from "../rules/fingerprint.js";
import type { Services } from "../services.js";
import type { Api } from "./app.js";
import { checkIfMatch, namePending, pageOf, pageQuery } from "./conventions.js";

const params = z.object({ id: identifier });

/** Throws to refuse a write, given the item that it would replace. */
type Guard = (existing: Item | undefined) => void;

export function addCollections(api: Api, services: Services): void {
  for (const collection of collectionNames) {
    addReads(api, services, collection);
    addWrites(api, services, collection);
  }
}

function addReads(api: Api, { rulebook }: Services, collection: CollectionName): void {
  const { noun, schema, secrets } = collectionOf(collection);
  const tags = [collection];

  api.get(
    `/v1/${collection}`,
    {
      schema: {
        tags,
        summary: `List ${collection}, by id`,
        querystring: pageQuery(identifier),
        response: { 200: pageOf(schema) },
      },
    },
    async ({ query: { limit, after = "" } }) => {
      const { book } = await rulebook.current();
      const rest = [...itemsIn(book, collection).values()].filter(({ id }) => id > after).sort(byId);
      const items = rest.slice(0, limit).map(secrets.hide);
      return { items, next: rest.length > limit ? (items.at(-1)?.id ?? null) : null };
    },
  );

  api.get(
    `/v1/${collection}/:id`,
    { schema: { tags, summary: `Read one ${noun}`, params, response: { 200: schema } } },
    async (request, reply) => show(reply, await rulebook.current(), collection, request.params.id),
  );
}

function addWrites(api: Api, services: Services, collection: CollectionName): void {
  const { noun, schema, schemaWithOptionalId } = collectionOf(collection);
  const tags = [collection];

  async function put(request: FastifyRequest, reply: FastifyReply, item: Item, guard: Guard) {
    const { snapshot, changes, pending } = await services.changeRules(
      ({ book }) => {
        guard(book[collection].get(item.id));
        return { put: [{ collection, item, at: [] }], remove: [] };
      },
      { author: request.author },
    );
    namePending(reply, pending);
    if (changes.some(({ before }) => !before)) reply.code(201).header("location", `/v1/${collection}/${item.id}`);
    return show(reply, snapshot, collection, item.id);
  }

  api.post(
    `/v1/${collection}`,
    { schema: { tags, summary: `Create one ${noun}`, body: schema, response: { 201: schema } } },
    (request, reply) =>
      put(request, reply, request.body, (existing) => {
        if (existing) throw new Problem(409, `The ${noun} "${existing.id}" exists. PUT replaces it.`);
      }),
  );

  api.put(
    `/v1/${collection}/:id`,
    {
      schema: {
        tags,
        summary: `Create or replace one ${noun}`,
        params,
        body: schemaWithOptionalId,
        response: { 200: schema, 201: schema },
      },
    },
    (request, reply) => {
      const { id = request.params.id, ...fields } = request.body;
      if (id !== request.params.id) throw new InvalidInput([fieldError(["id"], "must be the id in the URL")]);
      return put(request, reply, { id, ...fields }, (existing) => {
        checkIfMatch(request, existing && etagOf(existing));
      });
    },
  );

  api.delete(
    `/v1/${collection}/:id`,
    { schema: { tags, summary: `Delete one ${noun}`, params } },
    async (request, reply) => {
      const { id } = request.params;
      const { pending } = await services.changeRules(
        (current) => {
          checkIfMatch(request, etagOf(find(current, collection, id)));
          return { put: [], remove: [{ collection, id }] };
        },
        { author: request.author },
      );
      namePending(reply, pending);
      return reply.code(204).send();
    },
  );
}

function find({ book }: Snapshot, collection: CollectionName, id: string): Item {
  const item = book[collection].get(id);
  if (!item) throw new Problem(404, `There is no ${collectionOf(collection).noun} "${id}".`);
  return item;
}

function show(reply: FastifyReply, snapshot: Snapshot, collection: CollectionName, id: string): Item {
  const item = find(snapshot, collection, id);
  reply.header("etag", etagOf(item));
  return collectionOf(collection).secrets.hide(item);
}

/** It changes with a secret, and the item's hidden salts keep it from confirming a guess at one. */
function etagOf(item: Item): string {
  return `"${digestOf(canonicalJson(item))}"`;
}
