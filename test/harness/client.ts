import { once } from "node:events";
import { type Agent, type IncomingHttpHeaders, type IncomingMessage, request } from "node:http";
import { connect, type Socket } from "node:net";
import { buffer } from "node:stream/consumers";

export const largestHeaders = 1024 * 1024;

/** A list is sent as repeated lines. */
export type HeaderLines = Record<string, string | string[] | undefined>;

export interface RequestOptions {
  method?: string;
  headers?: HeaderLines;
  body?: string | Uint8Array;
  /** Without one, each request has a connection of its own, and so may meet any worker. */
  agent?: Agent;
  signal?: AbortSignal;
  /** Goes as plain HTTP/1.1 also in the run over HTTP/2, for what only that protocol or scheme can show. */
  plain?: boolean;
}

export interface Reply {
  status: number;
  headers: IncomingHttpHeaders;
  rawHeaders: string[];
  text: string;
  bytes: Buffer;
  /** `X-Cache-Status`. */
  cache: string | undefined;
  /** The `detail` of the last member of `Cache-Status`. */
  reason: string | undefined;
}

export interface ApiResponse {
  status: number;
  headers: IncomingHttpHeaders;
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- tests assert on the shape
  body: any;
}

/** Adds the defaults that `headers` does not name in any case. Naming one as undefined leaves it out. */
export function withDefaults(headers: HeaderLines = {}, defaults: HeaderLines): HeaderLines {
  const named = new Set(Object.keys(headers).map((name) => name.toLowerCase()));
  const missing = Object.entries(defaults).filter(([name]) => !named.has(name.toLowerCase()));
  return { ...Object.fromEntries(missing), ...headers };
}

/** A response whose body is still on its way. Reading that throws when it is cut short. */
export interface Incoming extends Pick<Reply, "status" | "headers" | "rawHeaders"> {
  body: AsyncIterable<Buffer>;
}

/** The path in the form in which Node sends it byte for byte. */
export const onTheWire = (path: string) => Buffer.from(path).toString("latin1");

/** Over HTTP/1.1: on the connection that `createConnection` makes, if there is one. */
export async function open(
  port: number,
  path: string,
  options: RequestOptions = {},
  createConnection?: () => Socket,
): Promise<Incoming> {
  const { method = "GET", agent = false, signal } = options;
  const body = Buffer.from(options.body ?? "");
  const isChunked = Object.keys(options.headers ?? {}).some((name) => name.toLowerCase() === "transfer-encoding");
  const hasLength = !isChunked && (options.body !== undefined || !["GET", "HEAD"].includes(method));
  const lines = withDefaults(options.headers, {
    Host: `127.0.0.1:${port}`,
    "Content-Length": hasLength ? String(body.length) : undefined,
  });
  // As a flat list, since Node would join the Cookie lines of an object.
  const headers = Object.entries(lines).flatMap(([name, values = []]) => [values].flat().flatMap((v) => [name, v]));

  const way = createConnection === undefined ? { agent } : { createConnection };
  const target = { ...way, host: "127.0.0.1", port, path: onTheWire(path) };
  const response = await new Promise<IncomingMessage>((resolve, reject) => {
    const outgoing = request({ ...target, method, headers, signal, maxHeaderSize: largestHeaders }, resolve);
    outgoing.maxHeadersCount = 0;
    outgoing.on("error", reject).end(body);
  });
  return {
    status: response.statusCode ?? 0,
    headers: response.headers,
    rawHeaders: response.rawHeaders,
    body: response,
  };
}

/** Rejects when the response is cut short. */
export async function readReply({ body, ...head }: Incoming): Promise<Reply> {
  const bytes = await buffer(body);
  const lastMember = String(head.headers["cache-status"]).split(",").at(-1) ?? "";
  return {
    ...head,
    bytes,
    get text() {
      return bytes.toString();
    },
    cache: head.headers["x-cache-status"] as string | undefined,
    reason: /;\s*detail="?([^";]*)/.exec(lastMember)?.[1],
  };
}

export async function send(port: number, path: string, options?: RequestOptions): Promise<Reply> {
  return readReply(await open(port, path, options));
}

/** Resolves to all that the server sent once it closes, so the last request needs `Connection: close`. */
export async function sendRaw(port: number, text: string | Uint8Array): Promise<string> {
  const socket = connect(port, "127.0.0.1");
  await once(socket, "connect");
  const chunks: Buffer[] = [];
  // A server that refuses a request may reset the connection after its answer.
  socket.on("data", (chunk) => chunks.push(chunk)).on("error", () => undefined);
  socket.write(text);
  await new Promise((resolve) => socket.on("close", resolve));
  return Buffer.concat(chunks).toString();
}
