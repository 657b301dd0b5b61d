// The site behind `--demo`: slow pages, a session service and an auth service.

import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";

export interface DemoOrigin {
  url: string;
  stop(): Promise<void>;
}

export const segmentHeader = "X-Cache-Segment";
export const userHeader = "X-User";

const members = new Set(["alice", "bob"]);
/** Long enough to feel the difference between a miss and a hit. */
const renderMs = 200;

function memberOf(request: IncomingMessage): string | undefined {
  const session = /(?:^|;\s*)session=([^;]*)/.exec(request.headers.cookie ?? "")?.[1];
  return session !== undefined && members.has(session) ? session : undefined;
}

function page(path: string, { headers }: IncomingMessage): string {
  if (path.startsWith("/demo/news")) {
    const isMember = headers[segmentHeader.toLowerCase()] === "member";
    return isMember ? "News for members: the whole story." : "News for guests: sign in to read on.";
  }
  if (path.startsWith("/demo/account")) return `The account of ${String(headers[userHeader.toLowerCase()])}.`;
  return "Hello from the demo origin.";
}

async function respond(request: IncomingMessage, response: ServerResponse): Promise<void> {
  const [path = ""] = (request.url ?? "").split("?");
  const member = memberOf(request);
  const plainText = { "Content-Type": "text/plain; charset=utf-8" };
  if (path === "/segment") {
    response.writeHead(200, { [segmentHeader]: member === undefined ? "guest" : "member" }).end();
  } else if (path === "/auth") {
    if (member === undefined) response.writeHead(401, plainText).end("Send the cookie session=alice or session=bob.\n");
    else response.writeHead(200, { [userHeader]: member }).end();
  } else {
    await sleep(renderMs);
    response.writeHead(200, { ...plainText, "Surrogate-Key": "demo" });
    response.end(`${page(path, request)} Made at ${new Date().toISOString()}.\n`);
  }
}

export async function startDemoOrigin(): Promise<DemoOrigin> {
  const server = createServer((request, response) => void respond(request, response));
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    async stop() {
      server.close().closeAllConnections();
      await once(server, "close");
    },
  };
}
