// The origin, the auth service and the segment service of a world, on one port. They are slow or fail now and then.
import { once } from "node:events";
import { createServer, type IncomingMessage, type OutgoingHttpHeaders, type ServerResponse } from "node:http";
import { onTestFinished } from "vitest";
import { freePort } from "../harness/index.js";
import type { Random } from "./random.js";
import { formatLabel, isRole, type Page, pageKinds, type Session, type World } from "./world.js";

interface Answer {
  status: number;
  headers?: OutgoingHttpHeaders;
  body?: string;
}

const refusal = (session: Session | undefined): Answer => ({ status: session?.standing.now === "banned" ? 403 : 401 });
const isIn = (session: Session | undefined): session is Session =>
  session !== undefined && isRole(session.standing.now);

export const tagOf = (session: Session) => `session-${session.id}`;

/** The auth service tells the origin, by a forwarded header, under which sharing the request came. */
function checkSession(session: Session | undefined, sharing: string, random: Random): Answer {
  if (!isIn(session)) return refusal(session);
  const headers = { "X-Sharing": sharing, "X-Role": session.standing.now, "Surrogate-Key": tagOf(session) };
  const renewal = random.chance(0.2) && { "Set-Cookie": `seen=${session.id}` };
  return {
    status: 200,
    headers: { ...headers, ...renewal, "Cache-Control": "max-age=600" },
    body: "the service's own",
  };
}

function nameSegment(session: Session | undefined): Answer {
  // An answer that names no segment is kept too, so it needs the tag as much.
  const headers = session && { "Surrogate-Key": tagOf(session) };
  if (!isIn(session)) return { status: 200, headers };
  const name = session.standing.now === "admin" ? "no-cache" : session.standing.now;
  return { status: 200, headers: { ...headers, "X-Cache-Segment": name } };
}

/** The origin believes what Larder tells it, but for a segment, which it checks against the session. */
function audienceOf({ headers }: IncomingMessage, session: Session | undefined): string {
  const sharing = headers["x-sharing"];
  if (sharing === "everyone") return "members";
  if (sharing === "role") return `role:${headers["x-role"]}`;
  if (headers["x-cache-segment"] !== undefined) {
    if (session === undefined) return `segment:${headers["x-cache-segment"]}`;
    if (isIn(session)) return `segment:${session.standing.now}`;
  }
  return session === undefined ? "public" : `session:${session.id}`;
}

function render(request: IncomingMessage, page: Page, audience: string): Answer {
  const language = page.kind === "translated" ? (request.headers["accept-language"] ?? "") : "any";
  const body = formatLabel({ url: page.host + page.path, language, version: page.version, audience });
  // Like a careless application, it marks nothing as private: only Larder keeps such a page from the next visitor.
  const isUnasked = audience.startsWith("session:") && request.headers["x-sharing"] === undefined;
  const headers: OutgoingHttpHeaders = {
    ...(isUnasked ? {} : pageKinds[page.kind]),
    ...(page.kind === "translated" && { Vary: "Accept-Language" }),
    ETag: `"${body.replaceAll(" ", "_")}"`,
    "Surrogate-Key": page.tag,
    "X-Label": body,
  };
  if (request.headers["x-cache-segment"] !== undefined) {
    headers["X-Cache-Segment"] = /^segment:(.*)/.exec(audience)?.[1] ?? "";
  }
  return request.headers["if-none-match"] === headers.ETag ? { status: 304, headers } : { status: 200, headers, body };
}

function answer(world: World, random: Random, request: IncomingMessage): Answer {
  const [path = "", signature] = (request.url ?? "").split("?signature=");
  const session = world.sessionOf(signature ?? /sid=([^;]*)/.exec(request.headers.cookie ?? "")?.[1]);
  if (path.startsWith("/check/")) return checkSession(session, path.slice("/check/".length), random);
  if (path === "/segment") return nameSegment(session);

  const page = world.pageAt(request.headers.host, path.replace(/\/edit$/, "/page"));
  if (page === undefined) return { status: 404 };
  const isSigned = page.host === "signed.test";
  if (isSigned && !isIn(session)) return refusal(session);
  if (request.method === "PUT") return { status: 200, body: String(++page.version) };
  const rendered = render(request, page, isSigned ? "members" : audienceOf(request, session));
  if (session === undefined || !random.chance(0.02)) return rendered;
  return { ...rendered, headers: { ...rendered.headers, "Set-Cookie": `seen=${session.id}` } };
}

function send({ status, headers, body = "" }: Answer, response: ServerResponse, random: Random): void {
  const fault = random.chance(0.04) ? random.pick(["error", "error", "hang-up", "cut"]) : undefined;
  if (fault === "hang-up") response.destroy();
  else if (fault === "error") response.writeHead(500, { "Content-Length": 0 }).end();
  else {
    response.writeHead(status, { ...headers, ...(status !== 304 && { "Content-Length": body.length }) });
    if (fault === "cut" && body !== "") response.write(body.slice(0, -1), () => response.destroy());
    else response.end(body);
  }
}

/** Gives its URL. The harness's `serve` keeps every request, which a million would not allow. */
export async function startBackend(world: World, random: Random): Promise<string> {
  const server = createServer((request, response) => {
    // Decided at once and sent later, so that a purge or a logout can overtake it.
    const decided = answer(world, random, request);
    if (random.chance(0.05)) setTimeout(() => send(decided, response, random), random.below(60));
    else send(decided, response, random);
  });
  onTestFinished(() => server.close().closeAllConnections());
  const port = await freePort();
  await once(server.listen(port, "127.0.0.1"), "listening");
  return `http://127.0.0.1:${port}`;
}
