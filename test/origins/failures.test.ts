import { once } from "node:events";
import { createServer, request } from "node:http";
import type { Socket } from "node:net";
import { text } from "node:stream/consumers";
import { describe, expect, test } from "vitest";
import { gate, useLarder } from "../harness/index.js";
import { listening, rawOrigin } from "./tools/servers.js";
import { answering, refusing, siteOn, stalling, ways } from "./tools/upstreams.js";

const larder = useLarder({ flags: ["--max-upload", "64m"] });
const timeouts = { read: "400ms" };
const ok = "HTTP/1.1 200 OK\r\nConnection: close\r\n";
const whole = `${ok}Content-Length: 5\r\n\r\nwhole`;

const noResponse: { does: string; act: (socket: Socket) => unknown; status: number; reason: string }[] = [
  { does: "stalls", act: () => undefined, status: 504, reason: "origin-timeout" },
  { does: "stalls in its head", act: (socket) => socket.write(ok), status: 504, reason: "origin-timeout" },
  { does: "hangs up", act: (socket) => socket.end(), status: 502, reason: "origin-unreachable" },
  { does: "resets", act: (socket) => socket.resetAndDestroy(), status: 502, reason: "origin-unreachable" },
  ...Object.entries({
    "ends in its head": ok,
    "sends garbage": "\0\x01 SSH-2.0-garbage\r\n",
    "sends a broken header": `${ok}Bad\0Name: 1\r\n\r\n`,
    "sends two lengths": `${ok}Content-Length: 1\r\nContent-Length: 2\r\n\r\nab`,
    "sends an endless head": `${ok}X-Long: ${"a".repeat(300_000)}`,
    "sends a status that is none": "HTTP/1.1 099 Odd\r\n\r\n",
    "switches protocols unasked": "HTTP/1.1 101 Switching Protocols\r\n\r\n",
  }).map(([does, sent]) => ({
    does,
    act: (socket: Socket) => socket.end(sent),
    status: 502,
    reason: "origin-invalid",
  })),
  {
    does: "sends Early Hints",
    act: (socket) => socket.write(`HTTP/1.1 103 Early Hints\r\nLink: </a.css>\r\n\r\n${whole}`),
    status: 502,
    reason: "origin-interim",
  },
];

const partialBody: { does: string; act: (socket: Socket) => unknown }[] = [
  { does: "ends before its length", act: (socket) => socket.end(`${ok}Content-Length: 10\r\n\r\npart`) },
  { does: "lacks its last chunk", act: (socket) => socket.end(`${ok}Transfer-Encoding: chunked\r\n\r\n4\r\npart\r\n`) },
  {
    does: "has a broken chunk",
    act: (socket) => socket.end(`${ok}Transfer-Encoding: chunked\r\n\r\n1\r\np\r\nzz\r\n`),
  },
  { does: "stalls with no length", act: (socket) => socket.write(`${ok}\r\npart`) },
];

describe.each(ways)("$way", ({ cache }) => {
  test("an origin that refuses gives a 502 that is not kept", async () => {
    larder.expectLog(/Connection refused/);
    const origin = await refusing("back");
    const site = await larder.site({ upstream: origin.url, cache: cache && { ttl: { 502: "1h" } } }, stalling);
    const headers = { "cache-control": "no-store" };
    expect(await site.get("/")).toMatchObject({ status: 502, reason: "origin-unreachable", headers });
    await origin.reopen();
    expect((await site.get("/")).text).toBe("back");
  });

  test.each(noResponse)("an origin that $does gives $status, $reason", async ({ act, status, reason }) => {
    larder.expectLog(/upstream/);
    const origin = await rawOrigin((socket, number) => (number === 1 ? act(socket) : socket.end(whole)));
    const site = await larder.site({ upstream: origin.url, cache, timeouts }, stalling);
    expect(await site.get("/")).toMatchObject({ status, reason });
    expect([(await site.get("/")).text, origin.count]).toEqual(["whole", 2]);
  });

  test.each(partialBody)("a body that $does is neither stored nor passed off as whole", async ({ act }) => {
    larder.expectLog(/upstream/);
    const origin = await rawOrigin((socket, number) => (number === 1 ? act(socket) : socket.end(whole)));
    const site = await larder.site({ upstream: origin.url, cache, timeouts }, stalling);
    const outcome = await site.get("/").then(
      ({ status }) => status,
      () => "broken off",
    );
    expect([502, "broken off"]).toContain(outcome);
    expect((await site.get("/")).text).toBe("whole");
  });

  test("a server that sends garbage is rested", async () => {
    larder.expectLog(/upstream/);
    const broken = await rawOrigin((socket) => socket.end("garbage\r\n"));
    const servers = [{ url: broken.url }, { url: (await answering("backup")).url, backup: true }];
    const site = await siteOn(larder, { servers }, { cache });
    await site.get("/");
    expect([(await site.get("/")).text, broken.count]).toEqual(["backup", 1]);
  });
});

test.each(noResponse)("a stale copy stands in for an origin that $does", async ({ act }) => {
  larder.expectLog(/upstream/);
  const stale = `${ok}Cache-Control: max-age=10\r\nAge: 20\r\nETag: "1"\r\nContent-Length: 3\r\n\r\nold`;
  const origin = await rawOrigin((socket, number) => (number === 1 ? socket.end(stale) : act(socket)));
  const site = await larder.site({ upstream: origin.url, timeouts }, stalling);
  await site.get("/");
  expect(await site.get("/")).toMatchObject({ text: "old", cache: "STALE", reason: "stale-if-error" });
});

const upload = (host: string, headers: object) =>
  request({ host: "127.0.0.1", port: larder.port, method: "PUT", headers: { host, ...headers }, agent: false });

test.each([
  { framing: { "content-length": 2 ** 25 + 1 }, retry: {} },
  { framing: { "transfer-encoding": "chunked" }, retry: {} },
  { framing: { "transfer-encoding": "chunked" }, retry: { on: [503] } },
])("an upload with $framing reaches the origin before it ends, with retry $retry", async ({ framing, retry }) => {
  const begun = gate();
  const origin = createServer((incoming, response) => {
    let length = 0;
    incoming.once("data", () => begun.open()).on("data", (chunk) => (length += chunk.length));
    incoming.on("end", () => response.end(String(length)));
  });
  const site = await siteOn(larder, { servers: [{ url: `http://127.0.0.1:${await listening(origin)}` }], retry });
  const outgoing = upload(site.host, framing);
  outgoing.write(Buffer.alloc(2 ** 25));
  await begun.wait();
  const [response] = await once(outgoing.end("!"), "response");
  expect(await text(response)).toBe(String(2 ** 25 + 1));
});

test("an origin that stops reading an upload gives a 504 after the send timeout", async () => {
  larder.expectLog(/timed out/);
  const origin = await rawOrigin((socket) => socket.pause());
  const site = await larder.site({ upstream: origin.url, timeouts: { send: "300ms" } }, stalling);
  const outgoing = upload(site.host, {}).on("error", () => undefined);
  const [response] = await once(outgoing.end(Buffer.alloc(2 ** 25)), "response");
  expect(response.statusCode).toBe(504);
  outgoing.destroy();
});

test.each([{}, { "Transfer-Encoding": "chunked" }])("maxUpload holds to the byte with headers %j", async (headers) => {
  const site = await larder.site({ maxUpload: "100k" }, ({ bytes }) => String(bytes.length));
  const post = (length: number) => site.request("/", { method: "POST", headers, body: Buffer.alloc(length) });
  expect((await post(102_400)).text).toBe("102400");
  expect(await post(102_401)).toMatchObject({ status: 413, reason: "upload-too-large" });
  expect(site.origin.count).toBe(1);
});

test("no route takes more than the node's --max-upload", async () => {
  larder.expectLog(/too large body/);
  const site = await larder.site({}, () => "taken");
  const head = `POST / HTTP/1.1\r\nHost: ${site.host}\r\nContent-Length: ${2 ** 26 + 1}\r\nExpect: 100-continue\r\n\r\n`;
  expect(await larder.raw(head)).toMatch(/^HTTP\/1.1 413/);
  await expect(site.update({ maxUpload: "65m" })).rejects.toThrow("--max-upload");
});
