// Requests to this nginx's own unix sockets. nginx speaks HTTP to the outside, so HTTP/1.0 is all that is needed here.
import { addLine, formatLines } from "../http/fields";

export interface Call {
  socket: string;
  method: string;
  headers: HeaderMap;
  body?: string;
  timeout: number;
  /** Whether to wait for the end of the reply's body. The body itself is never kept. */
  drains?: (this: void, reply: Reply) => boolean;
}

export interface Reply {
  status: number;
  headers: HeaderMap;
}

function exchange(socket: Cosocket, { method, headers, body, drains }: Call): Reply | undefined {
  const length = body === undefined ? "" : `content-length: ${body.length}\r\n`;
  if (socket.send([`${method} / HTTP/1.0\r\n`, formatLines(headers), length, "\r\n", body ?? ""])[0] === undefined) {
    return undefined;
  }
  const status = tonumber(string.match(socket.receive("*l") ?? "", "^HTTP/1%.%d (%d%d%d)")[0]);
  if (status === undefined) return undefined;
  const reply: Reply = { status, headers: new LuaMap() };
  for (let line = socket.receive("*l"); line !== ""; line = socket.receive("*l")) {
    if (line === undefined) return undefined;
    addLine(reply.headers, line);
  }
  if (drains?.(reply) === true) while (socket.receiveany(65536) !== undefined);
  return reply;
}

/** Undefined if no whole head of a reply came in time. */
export function call(request: Call): Reply | undefined {
  const socket = ngx.socket.tcp();
  const timeout = math.ceil(request.timeout * 1000);
  socket.settimeouts(timeout, timeout, timeout);
  if (socket.connect(`unix:${request.socket}`)[0] === undefined) return undefined;
  const reply = exchange(socket, request);
  socket.close();
  return reply;
}
