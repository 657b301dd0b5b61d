// Requests to this nginx's own unix sockets. nginx speaks HTTP to the outside, so what comes back here is well formed.
import { addLine, field, formatLines } from "../http/fields";
import { pourFile, type Sink } from "../system/files";

export interface Body {
  length: number;
  data?: string;
  file?: string;
}

export interface Call {
  socket: string;
  method: string;
  target?: string;
  /** Without those that frame a message. */
  headers: HeaderMap;
  body?: Body;
  timeout: number;
}

export interface Reply {
  status: number;
  headers: HeaderMap;
}

/** A reply whose body is still to be read. */
export interface OpenReply extends Reply {
  socket: Cosocket;
}

const PIECE = 65536;

function exchange(socket: Cosocket, { method, target = "/", headers, body }: Call): OpenReply | undefined {
  const send = (bytes: string) => socket.send(bytes)[0] !== undefined;
  const host = headers.has("host") ? "" : "host: larder\r\n";
  const length = body === undefined ? "" : `content-length: ${body.length}\r\n`;
  const head = `${method} ${target} HTTP/1.1\r\n${host}connection: close\r\n${length}${formatLines(headers)}\r\n`;
  // An origin may answer before it has taken the whole body, so a failure to send is not yet the end.
  if (send(head + (body?.data ?? "")) && body?.file !== undefined) pourFile(body.file, 0, body.length, send);
  const status = tonumber(string.match(socket.receive("*l") ?? "", "^HTTP/1%.%d (%d%d%d)")[0]);
  if (status === undefined) return undefined;
  const reply: OpenReply = { status, headers: new LuaMap(), socket };
  for (let line = socket.receive("*l"); line !== ""; line = socket.receive("*l")) {
    if (line === undefined) return undefined;
    addLine(reply.headers, line);
  }
  return reply;
}

/** Undefined if no whole head of a reply came in time. */
export function open(request: Call): OpenReply | undefined {
  const socket = ngx.socket.tcp();
  const timeout = math.ceil(request.timeout * 1000);
  socket.settimeouts(timeout, timeout, timeout);
  if (socket.connect(`unix:${request.socket}`)[0] === undefined) return undefined;
  const reply = exchange(socket, request);
  if (reply === undefined) socket.close();
  return reply;
}

/** For a reply whose body does not matter. */
export function call(request: Call): Reply | undefined {
  const reply = open(request);
  reply?.socket.close();
  return reply;
}

function pourBytes(socket: Cosocket, length: number, sink: Sink): boolean {
  for (let left = length; left > 0;) {
    const bytes = socket.receiveany(math.min(left, PIECE));
    if (bytes === undefined || !sink(bytes)) return false;
    left -= bytes.length;
  }
  return true;
}

function pourChunks(socket: Cosocket, sink: Sink): boolean {
  for (;;) {
    const length = tonumber(socket.receive("*l") ?? "", 16);
    if (length === undefined || length === 0) return length === 0;
    if (!pourBytes(socket, length, sink) || socket.receive("*l") === undefined) return false;
  }
}

/** Gives the body to `sink`, and closes the connection. False if it was cut short, or `sink` wanted no more. */
export function pourBody({ socket, headers }: OpenReply, sink: Sink): boolean {
  const isWhole = headers.has("transfer-encoding")
    ? pourChunks(socket, sink)
    : pourBytes(socket, tonumber(field(headers, "content-length")) ?? 0, sink);
  // nginx puts a cache file in place after it has sent the last byte, and before it hangs up.
  if (isWhole) while (socket.receiveany(PIECE) !== undefined);
  socket.close();
  return isWhole;
}
