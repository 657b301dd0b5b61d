// What a request must pass before its body is read.
import { timingSafeEqual } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { Problem } from "../problem.js";
import type { Services } from "../services.js";
import { findHolder, type Holder, type Scope } from "../store/named-tokens.js";
import { tokenDigest } from "../tokens.js";
import { Guesses } from "./guesses.js";
import { requireScope, scopeFor } from "./scopes.js";

declare module "fastify" {
  interface FastifyRequest {
    /** The name of the request's token, as revisions and purges record it. */
    author: string;
    scopes: Scope[];
  }
  interface FastifyContextConfig {
    /** Whether the node token will do. */
    forNodes?: boolean;
  }
}

export function needsToken(path: string): boolean {
  return /^\/v1([/?]|$)/.test(path);
}

const admin: Holder = { name: "admin", scopes: ["admin"] };
const node: Holder = { name: "node", scopes: [] };

export function addAdmission(app: FastifyInstance, token: string, services: Services): void {
  const authenticate = authenticator(token, services);
  app.decorateRequest("author", "");
  app.decorateRequest("scopes");
  app.addHook("onRequest", async (request, reply) => {
    refuseProxied(request);
    // By the route's own path, since the router also takes escaped spellings of it.
    const path = request.routeOptions.url ?? request.url;
    const holder = needsToken(path) ? await authenticate(request, reply) : undefined;
    if (request.is404) refuseUnrouted(request, reply);
    if (!holder) return;
    if (holder !== node) requireScope(holder.scopes, scopeFor(request.method, path));
    else if (!request.routeOptions.config.forNodes) throw new Problem(403, "The node token can only register a node.");
    [request.author, request.scopes] = [holder.name, holder.scopes];
  });
}

/** A route whose upstream reaches the API under some name that the check of rules could not know. */
function refuseProxied(request: FastifyRequest): void {
  if (/(^|,)\s*larder-/i.test(String(request.headers["cdn-loop"] ?? ""))) {
    throw new Problem(508, "This request came through a Larder node, and no route may lead to the API.");
  }
}

function authenticator(token: string, { nodeToken, database }: Services) {
  const chosen = [
    { digest: tokenDigest(token), holder: admin },
    { digest: tokenDigest(nodeToken), holder: node },
  ];
  const guesses = new Guesses();
  return async ({ headers, ip }: FastifyRequest, reply: FastifyReply): Promise<Holder> => {
    const presented = /^Bearer +(.+)$/i.exec(headers.authorization ?? "")?.[1];
    if (presented === undefined) throw new Problem(401, "Send a token as Authorization: Bearer TOKEN.");
    // A named token cannot be guessed, so it is never locked out.
    const named = await findHolder(database, presented);
    if (named) return named;
    const digest = tokenDigest(presented);
    const name = digest.toString("base64");
    const seconds = guesses.lockedFor(ip, name);
    if (seconds > 0) {
      reply.header("retry-after", seconds);
      throw new Problem(429, `Too many wrong tokens came from this address. Try again in ${seconds} s.`);
    }
    // Digests have one length, so the time taken tells nothing of the token's.
    const holder = chosen.find((one) => timingSafeEqual(digest, one.digest))?.holder;
    if (holder) {
      guesses.noteSuccess(ip, name);
      return holder;
    }
    await sleep(guesses.noteFailure(ip, name));
    throw new Problem(401, "The token is not valid.");
  };
}

function refuseUnrouted({ server, url, method }: FastifyRequest, reply: FastifyReply): never {
  // findRoute gives null for no route, whatever its type says.
  const allowed = ["GET", "HEAD", "POST", "PUT", "DELETE"].filter((other) =>
    Boolean(server.findRoute({ method: other, url })),
  );
  if (allowed.length === 0) throw new Problem(404, "The API has no such path. /openapi.json lists those that it has.");
  reply.header("allow", allowed.join(", "));
  throw new Problem(405, `This path takes ${allowed.join(", ")}, not ${method}.`);
}
