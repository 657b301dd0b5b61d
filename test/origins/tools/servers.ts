// Origins that the harness's HTTP server cannot play.
import { once } from "node:events";
import { type AddressInfo, createServer, type ListenOptions, type Server, type Socket } from "node:net";
import { onTestFinished } from "vitest";

/** Listens until the test ends, and resolves to the port. */
export async function listening(server: Server, where: ListenOptions = {}): Promise<number> {
  const sockets = new Set<Socket>();
  server.on("connection", (socket) => sockets.add(socket.on("error", () => undefined)));
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  const place = where.path === undefined ? { host: "127.0.0.1", port: 0 } : { readableAll: true, writableAll: true };
  await once(server.listen({ ...place, ...where }), "listening");
  return (server.address() as AddressInfo).port;
}

/** Calls `answer` when the first bytes of a connection come. `number` is 1 for the first connection. */
export async function rawOrigin(answer: (socket: Socket, number: number) => unknown, scheme = "http") {
  const origin = { url: "", count: 0, received: "" };
  const server = createServer((socket) =>
    socket.once("data", (first) => {
      origin.received = first.toString("latin1");
      answer(socket, ++origin.count);
    }),
  );
  origin.url = `${scheme}://127.0.0.1:${await listening(server)}`;
  return origin;
}
