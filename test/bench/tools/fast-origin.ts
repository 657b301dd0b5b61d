import { once } from "node:events";
import { createServer, type Socket } from "node:net";
import { onTestFinished } from "vitest";
import { freePort } from "../../harness/index.js";

export interface FastOrigin {
  url: string;
  count: number;
}

/** Answers GETs with a fixed body, several times faster than node:http. `headersFor` gives lines that end in CRLF. */
export async function fastOrigin(body: string, headersFor: (path: string) => string = () => ""): Promise<FastOrigin> {
  const port = await freePort();
  const origin = { url: `http://127.0.0.1:${port}`, count: 0 };
  const sockets = new Set<Socket>();
  const server = createServer({ noDelay: true }, (socket) => {
    let head = "";
    sockets.add(socket);
    socket.on("error", () => undefined).on("close", () => sockets.delete(socket));
    // nginx does not pipeline, so a request ends where the data does.
    socket.setEncoding("latin1").on("data", (data) => {
      head += data;
      if (!head.endsWith("\r\n\r\n")) return;
      origin.count += 1;
      const headers = headersFor(head.split(" ", 2)[1] ?? "");
      socket.write(`HTTP/1.1 200 OK\r\nContent-Length: ${Buffer.byteLength(body)}\r\n${headers}\r\n${body}`);
      head = "";
    });
  });
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  await once(server.listen(port, "127.0.0.1"), "listening");
  return origin;
}
