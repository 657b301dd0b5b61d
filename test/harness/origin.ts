import { once } from "node:events";
import { createServer, type IncomingHttpHeaders, type OutgoingHttpHeaders, type ServerResponse } from "node:http";
import { buffer } from "node:stream/consumers";
import { onTestFinished } from "vitest";
import { largestHeaders } from "./client.js";
import { ended } from "./leftovers.js";
import { freePort } from "./scratch.js";

export interface OriginRequest {
  method: string;
  url: string;
  headers: IncomingHttpHeaders;
  rawHeaders: string[];
  body: string;
  bytes: Buffer;
  /** 1 for the origin's first request. */
  number: number;
}

export type Answer = string | { status?: number; headers?: OutgoingHttpHeaders; body?: string | Uint8Array };

/** Returns nothing when it answers through `response` itself. */
export type Handler = (request: OriginRequest, response: ServerResponse) => Answer | void | Promise<Answer | void>;

export interface Origin {
  url: string;
  port: number;
  requests: OriginRequest[];
  readonly count: number;
  /** Stops listening, and drops every connection. */
  close(): Promise<void>;
  /** Listens again on the same port. */
  reopen(): Promise<void>;
}

function send(answer: Answer, response: ServerResponse): void {
  const { status = 200, headers = {}, body = "" } = typeof answer === "string" ? { body: answer } : answer;
  response.statusCode = status;
  for (const [name, value] of Object.entries(headers)) if (value !== undefined) response.setHeader(name, value);
  // As bytes, or Node would write the headers in UTF-8 along with a string.
  response.end(Buffer.from(body));
}

/** A server on loopback for the running test. A handler that throws fails the test. */
export async function serve(handler: Handler): Promise<Origin> {
  const requests: OriginRequest[] = [];
  const failures: unknown[] = [];
  const server = createServer({ maxHeaderSize: largestHeaders }, async (incoming, response) => {
    const bytes = await buffer(incoming).catch(() => undefined);
    if (bytes === undefined) return;
    const { method = "", url = "", headers, rawHeaders } = incoming;
    const request = { method, url, headers, rawHeaders, body: bytes.toString(), bytes, number: requests.length + 1 };
    requests.push(request);
    try {
      const answer = await handler(request, response);
      // `(_, response) => response.end()` returns the response.
      if (answer !== undefined && (answer as unknown) !== response) send(answer, response);
    } catch (error) {
      failures.push(error);
      response.destroy();
    }
  });
  server.maxHeadersCount = 0;

  const port = await freePort();
  const origin: Origin = {
    url: `http://127.0.0.1:${port}`,
    port,
    requests,
    get count() {
      return requests.length;
    },
    async close() {
      if (!server.listening) return;
      server.close().closeAllConnections();
      await once(server, "close");
    },
    async reopen() {
      await once(server.listen(port, "127.0.0.1"), "listening");
    },
  };
  ended.delete(`:${port}/`);
  onTestFinished(async () => {
    if (server.listening) ended.add(`:${port}/`);
    await origin.close();
    if (failures.length > 0) throw failures[0];
  });
  await origin.reopen();
  return origin;
}
