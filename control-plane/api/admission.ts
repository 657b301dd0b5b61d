// What a request must pass before its body is read.
import { createHash, timingSafeEqual } from "node:crypto";
import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { Problem } from "../problem.js";

declare module "fastify" {
  interface FastifyRequest {
    /** The name of the request's token, as revisions and purges record it. */
    author: string;
  }
  interface FastifyContextConfig {
    /** Whether the node token will do. */
    forNodes?: boolean;
  }
}

export function needsToken(path: string): boolean {
  return /^\/v1([/?]|$)/.test(path);
}

export function addAdmission(app: FastifyInstance, token: string, nodeToken: string): void {
  const expected = { admin: sha256(token), node: sha256(nodeToken) };
  app.decorateRequest("author", "");
  app.addHook("onRequest", async (request, reply) => {
    refuseProxied(request);
    // By the route's own path, since the router also takes escaped spellings of it.
    if (needsToken(request.routeOptions.url ?? request.url)) request.author = authenticate(request, expected);
    if (request.is404) refuseUnrouted(request, reply);
  });
}

/** A route whose upstream reaches the API under some name that the check of rules could not know. */
function refuseProxied(request: FastifyRequest): void {
  if (/(^|,)\s*larder-/i.test(String(request.headers["cdn-loop"] ?? ""))) {
    throw new Problem(508, "This request came through a Larder node, and no route may lead to the API.");
  }
}

function authenticate(request: FastifyRequest, expected: { admin: Buffer; node: Buffer }): string {
  const presented = /^Bearer +(.+)$/i.exec(request.headers.authorization ?? "")?.[1];
  if (presented === undefined) throw new Problem(401, "Send the admin token as Authorization: Bearer TOKEN.");
  // Digests have one length, so the time taken tells nothing of the token's.
  const digest = sha256(presented);
  if (timingSafeEqual(digest, expected.admin)) return "admin";
  if (!timingSafeEqual(digest, expected.node)) throw new Problem(401, "The token is not valid.");
  if (!request.routeOptions.config.forNodes) throw new Problem(403, "The node token can only register a node.");
  return "node";
}

function sha256(value: string): Buffer {
  return createHash("sha256").update(value).digest();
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
