// A client of just the HTTP/1.1 that the model needs. Node's own would take a third of a long run's time.
import { connect, type Socket } from "node:net";
import { onTestFinished } from "vitest";
import type { Node, Received } from "./stage.js";

function dechunked(body: string): string | undefined {
  let text = "";
  for (let at = 0; ;) {
    const start = body.indexOf("\r\n", at) + 2;
    const size = Number.parseInt(body.slice(at, start), 16);
    at = start + size + 2;
    if (start === 1 || at > body.length) return undefined;
    if (size === 0) return text;
    text += body.slice(start, start + size);
  }
}

/** Undefined until the response is whole. */
function parse(data: string, isHead: boolean): Received | undefined {
  const end = data.indexOf("\r\n\r\n");
  if (end < 0) return undefined;
  const [first = "", ...lines] = data.slice(0, end).split("\r\n");
  const headers: Received["headers"] = {};
  for (const line of lines) {
    const colon = line.indexOf(":");
    const [name, value] = [line.slice(0, colon).toLowerCase(), line.slice(colon + 2)];
    if (name === "set-cookie") (headers[name] ??= []).push(value);
    else headers[name] = value;
  }
  const status = Number(first.slice(9, 12));
  const body = data.slice(end + 4);
  const hasBody = !isHead && status !== 304;
  const text = hasBody && headers["transfer-encoding"] !== undefined ? dechunked(body) : body;
  if (text === undefined || (hasBody && text.length < Number(headers["content-length"] ?? 0))) return undefined;
  const reason = /detail=([\w-]+)$/.exec(String(headers["cache-status"]))?.[1];
  return { status, headers, text, cache: headers["x-cache-status"] as string | undefined, reason };
}

/** Sends requests without bodies, on connections that it keeps open. */
export function wireClient(port: number): Node {
  const idle: Socket[] = [];
  onTestFinished(() => idle.forEach((socket) => socket.destroy()));
  const open = () =>
    connect({ port, host: "127.0.0.1", noDelay: true })
      .setEncoding("latin1")
      .on("error", () => undefined);

  return (path, { method, headers }) =>
    new Promise((resolve, reject) => {
      const kept = idle.shift();
      const socket = kept?.writable ? kept : open();
      let data = "";
      const onClose = () => reject(new Error("the response was cut short"));
      const onData = (more: string) => {
        const reply = parse((data += more), method === "HEAD");
        if (reply === undefined) return;
        socket.off("data", onData).off("close", onClose);
        if (reply.headers.connection === "close") socket.destroy();
        else idle.push(socket);
        resolve(reply);
      };
      const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
      socket.on("data", onData).on("close", onClose);
      socket.write(`${method} ${path} HTTP/1.1\r\n${lines.join("")}\r\n`);
    });
}
