import type { FastifyReply, FastifyRequest } from "fastify";
import { z } from "zod";
import { identifier } from "../input/fields.js";
import { fieldError, InvalidInput } from "../input/invalid.js";
import { Problem } from "../problem.js";
import type { Snapshot } from "../rulebook.js";
import { byId } from "../rules/config.js";
import { canonicalJson, digestOf } from "../rules/fingerprint.js";
import { withoutSecrets } from "../rules/passwords.js";
import { routeSchema, routeWithOptionalId, type StoredRoute, type WrittenRoute } from "../rules/route.js";
import type { Services } from "../services.js";
import type { Api } from "./app.js";
import { checkIfMatch, namePending, pageOf, pageQuery } from "./conventions.js";

const tags = ["routes"];
const params = z.object({ id: identifier });

export function addRoutes(api: Api, services: Services): void {
  const { rulebook } = services;

  async function put(request: FastifyRequest, reply: FastifyReply, route: WrittenRoute, guard: Guard) {
    const { snapshot, changes, pending } = await services.changeRules(
      ({ routes }) => {
        guard(routes.get(route.id));
        return { put: [{ route, at: [] }], remove: [] };
      },
      { author: request.author },
    );
    namePending(reply, pending);
    if (changes.some(({ before }) => !before)) reply.code(201).header("location", `/v1/routes/${route.id}`);
    return show(reply, find(snapshot, route.id));
  }

  api.get(
    "/v1/routes",
    {
      schema: {
        tags,
        summary: "List routes, by id",
        querystring: pageQuery(identifier),
        response: { 200: pageOf(routeSchema) },
      },
    },
    async ({ query: { limit, after = "" } }) => {
      const rest = [...(await rulebook.current()).routes.values()].filter(({ id }) => id > after).sort(byId);
      const items = rest.slice(0, limit).map(withoutSecrets);
      return { items, next: rest.length > limit ? (items.at(-1)?.id ?? null) : null };
    },
  );

  api.post(
    "/v1/routes",
    { schema: { tags, summary: "Create a route", body: routeSchema, response: { 201: routeSchema } } },
    (request, reply) =>
      put(request, reply, request.body, (existing) => {
        if (existing) throw new Problem(409, `Route "${existing.id}" exists. PUT replaces it.`);
      }),
  );

  api.get(
    "/v1/routes/:id",
    { schema: { tags, summary: "Read a route", params, response: { 200: routeSchema } } },
    async (request, reply) => show(reply, find(await rulebook.current(), request.params.id)),
  );

  api.put(
    "/v1/routes/:id",
    {
      schema: {
        tags,
        summary: "Create or replace a route",
        params,
        body: routeWithOptionalId,
        response: { 200: routeSchema, 201: routeSchema },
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

  api.delete("/v1/routes/:id", { schema: { tags, summary: "Delete a route", params } }, async (request, reply) => {
    const { id } = request.params;
    const { pending } = await services.changeRules(
      (current) => {
        checkIfMatch(request, etagOf(find(current, id)));
        return { put: [], remove: [id] };
      },
      { author: request.author },
    );
    namePending(reply, pending);
    return reply.code(204).send();
  });
}

/** Throws to refuse a write, given the route that it would replace. */
type Guard = (existing: StoredRoute | undefined) => void;

function find({ routes }: Snapshot, id: string): StoredRoute {
  const route = routes.get(id);
  if (!route) throw new Problem(404, `There is no route "${id}".`);
  return route;
}

function show(reply: FastifyReply, route: StoredRoute): WrittenRoute {
  reply.header("etag", etagOf(route));
  return withoutSecrets(route);
}

/** It changes with a password, and the secret salts keep it from confirming a guess at one. */
function etagOf(route: StoredRoute): string {
  return `"${digestOf(canonicalJson(route))}"`;
}
