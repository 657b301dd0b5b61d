import { once } from "node:events";
import { createServer, type ServerResponse } from "node:http";
import { Readable } from "node:stream";
import { createGunzip } from "node:zlib";
import { describe, expect, onTestFinished, test } from "vitest";
import WebSocket, { WebSocketServer } from "ws";
import { freePort, type Incoming, overHttp2, until, useLarder } from "../harness/index.js";

const larder = useLarder();
const cache = { ttl: "1h" };

/** Gives the text that has arrived so far. */
function follow({ body, headers }: Incoming): () => string {
  let text = "";
  const wire = Readable.from(body).on("error", () => undefined);
  (headers["content-encoding"] === "gzip" ? wire.pipe(createGunzip()) : wire).on("data", (bytes) => (text += bytes));
  return () => text;
}

/** A site whose responses stay open for the test to write to. */
async function streamingSite(fields: Record<string, unknown>, headers: Record<string, string>) {
  const responses: ServerResponse[] = [];
  const site = await larder.site(fields, (_, response) => {
    responses.push(response);
    response.writeHead(200, headers).write("first;");
  });
  return { site, responses };
}

async function echoServer(): Promise<string> {
  const [server, port] = [createServer((_, response) => response.end("a page")), await freePort()];
  const sockets = new WebSocketServer({ server });
  sockets.on("connection", (socket) => socket.on("message", (message: Buffer) => socket.send(`echo ${message}`)));
  onTestFinished(() => {
    for (const socket of sockets.clients) socket.terminate();
    server.close().closeAllConnections();
  });
  await once(server.listen(port, "127.0.0.1"), "listening");
  return `http://127.0.0.1:${port}`;
}

async function openSocket(host: string): Promise<(message: string) => Promise<string>> {
  const url = overHttp2 ? `wss://127.0.0.1:${larder.tlsPort}/` : `ws://127.0.0.1:${larder.port}/`;
  const socket = new WebSocket(url, { headers: { host }, rejectUnauthorized: false });
  onTestFinished(() => socket.terminate());
  await once(socket, "open");
  return async (message) => {
    socket.send(message);
    return String(await once(socket, "message").then(([answer]) => answer));
  };
}

describe.each([
  { route: "a cached route", fields: { cache } },
  { route: "a sliced route", fields: { cache: { ...cache, slice: "1k" } } },
  { route: "a route with includes", fields: { cache, ssi: true } },
  { route: "a route with error pages", fields: { cache, errorPages: { "5xx": "Sorry" } } },
  { route: "cache: false", fields: { cache: false } },
])("on $route", ({ fields }) => {
  test("WebSockets work beside the page at their URL, and outlast the route", async () => {
    const site = await larder.site({ ...fields, upstream: await echoServer() }, () => "unused");
    expect((await site.get("/")).text).toBe("a page");
    const [ann, bob] = await Promise.all([openSocket(site.host), openSocket(site.host)]);
    expect([await ann("a"), await bob("b")]).toEqual(["echo a", "echo b"]);
    await larder.api("DELETE", `/v1/routes/${site.id}`);
    expect(await ann("still there")).toBe("echo still there");
  });

  test("events arrive one by one, for each client its own, through a change of rules", async () => {
    const { site, responses } = await streamingSite(fields, { "content-type": "text/event-stream" });
    const asked = [{ Accept: "text/event-stream" }, { "Accept-Encoding": "gzip" }, {}, {}];
    const streams = (await Promise.all(asked.map((headers) => site.open("/", headers)))).map(follow);
    await until(() => streams.every((text) => text() === "first;"));
    await site.update({ upstream: { respond: { status: 410 } }, cache: undefined, ssi: undefined });
    responses.forEach((response, index) => response.write(`${index};`));
    await expect
      .poll(() => streams.map((text) => text()).sort())
      .toEqual([0, 1, 2, 3].map((index) => `first;${index};`));
    for (const response of responses) response.end();
  });

  test("an uncacheable text is gzipped piece by piece, and not held back", async () => {
    const { site, responses } = await streamingSite(fields, {
      "content-type": "text/plain",
      "cache-control": "no-store",
    });
    const incoming = await site.open("/", { "Accept-Encoding": "gzip" });
    expect(incoming.headers["content-encoding"]).toBe("gzip");
    const text = follow(incoming);
    await until(() => text() === "first;");
    responses[0]?.write("second;");
    await until(() => text() === "first;second;");
    responses[0]?.end();
  });

  test("a client that leaves a stream frees the origin once more events come", async () => {
    const { site, responses } = await streamingSite(fields, { "content-type": "text/event-stream" });
    const leave = new AbortController();
    const text = follow(await site.open("/", {}, leave.signal));
    await until(() => text() === "first;");
    leave.abort();
    await until(() => {
      responses[0]?.write("more;");
      return responses[0]?.destroyed;
    });
  });

  test.each(["writeEarlyHints", "writeContinue"] as const)(
    "an origin's %s hangs nobody, and is not stored",
    async (interim) => {
      const site = await larder.site(fields, ({ number }, response) => {
        if (number === 1) response[interim]({ link: "</a.css>; rel=preload" } as never);
        return "final";
      });
      const first = await site.get("/");
      // Newer releases of nginx read past it.
      expect(first).toMatchObject(first.status === 200 ? { text: "final" } : { status: 502, reason: "origin-interim" });
      expect(await site.get("/")).toMatchObject({ status: 200, text: "final" });
    },
  );

  test("a client's Expect: 100-continue is met by Larder, so the origin sends no interim response", async () => {
    const site = await larder.site(fields, ({ body, headers }) => `${body} ${headers.expect}`);
    const reply = await site.request("/", { method: "PUT", headers: { Expect: "100-continue" }, body: "upload" });
    expect(reply).toMatchObject({ status: 200, text: "upload undefined" });
  });
});

test("a WebSocket may be silent for longer than the origin may take to answer", async () => {
  larder.expectLog(/upstream timed out/);
  const timeouts = { read: "500ms" };
  const site = await larder.site({ timeouts, upstream: await echoServer() }, () => "unused");
  const silent = await larder.site({ timeouts: { read: "1s" } }, () => undefined);
  const ask = await openSocket(site.host);
  expect((await silent.get("/")).status).toBe(504);
  expect(await ask("hello")).toBe("echo hello");
});
