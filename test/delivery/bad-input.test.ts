import { once } from "node:events";
import { connect } from "node:net";
import { expect, test } from "vitest";
import { issue } from "../harness/certificates.js";
import { openSecure } from "../harness/http2.js";
import { type Site, until, useLarder } from "../harness/index.js";

const larder = useLarder({ tls: true, flags: ["--client-timeout", "1s"] });

async function warmSite(): Promise<Site> {
  const site = await larder.site({ cache: { ttl: "1h", methods: ["GET", "POST"] } }, () => "page");
  await site.get("/");
  return site;
}

async function expectUntouched(site: Site): Promise<void> {
  expect(await site.get("/")).toMatchObject({ cache: "HIT", text: "page" });
  expect(site.origin.count).toBe(1);
}

test("a client that stalls in its head, its body or its handshake is dropped", async () => {
  const site = await warmSite();
  const head = `/ HTTP/1.1\r\nHost: ${site.host}\r\n`;
  const stalled = [
    "",
    `GET ${head}`,
    ...["POST", "PUT"].map((method) => `${method} ${head}Content-Length: 9\r\n\r\nhalf`),
  ];
  const handshake = once(connect(larder.tlsPort, "127.0.0.1").resume(), "close");
  for (const answer of await Promise.all(stalled.map((text) => larder.raw(text))))
    expect(answer).toMatch(/^$|^HTTP\/1.1 408/);
  await handshake;
  await expectUntouched(site);
});

test.each([{ cache: false }, { cache: false, ssi: true }])(
  "with %j, a client that stops reading is dropped",
  async (fields) => {
    let isDropped = false;
    const site = await larder.site(fields, (_, response) => {
      response.on("close", () => (isDropped = !response.writableFinished));
      const write = () => response.write(Buffer.alloc(1 << 20));
      response.on("drain", write);
      write();
    });
    const socket = connect(larder.port, "127.0.0.1").on("error", () => undefined);
    socket.write(`GET / HTTP/1.1\r\nHost: ${site.host}\r\n\r\n`);
    await until(() => isDropped);
    socket.destroy();
  },
);

test.each([
  ["a header that is too long", `X-Long: ${"x".repeat(40_000)}`],
  ["too many headers", Array.from({ length: 200 }, (_, index) => `X-${index}: ${"x".repeat(1000)}`).join("\r\n")],
  ["two lengths", "Content-Length: 5\r\nContent-Length: 0"],
  ["a list of lengths", "Content-Length: 5, 0"],
  ["a negative length", "Content-Length: -5"],
  ["a length beside chunks", "Content-Length: 5\r\nTransfer-Encoding: chunked"],
])("%s gets 400, and does not touch the cache", async (_, lines) => {
  const site = await warmSite();
  for (const method of ["GET", "POST", "DELETE"]) {
    const answer = await larder.raw(`${method} / HTTP/1.1\r\nHost: ${site.host}\r\n${lines}\r\n\r\n0\r\n\r\n`);
    expect(answer).toMatch(/^HTTP\/1.1 400 /);
  }
  await expectUntouched(site);
});

test("over HTTP/2, headers that are too long and a body that belies its length reach no origin", async () => {
  larder.expectLog(/client exceeded|client sent too large|client intended to send/);
  await larder.api("PUT", "/v1/certificates/own", issue(["larder.test"]).pem);
  const site = await warmSite();
  for (const headers of [{ "X-Long": "~".repeat(40_000) }, { "Content-Length": "2" }, { "Content-Length": "9" }]) {
    const options = { method: "POST", headers: { Host: site.host, ...headers }, body: "four" };
    const outcome = await openSecure(larder.tlsPort, "/", options).then(
      ({ status }) => status,
      () => "reset",
    );
    expect([400, 431, "reset"]).toContain(outcome);
  }
  await expectUntouched(site);
});

test("plain HTTP on the HTTPS port gets 400", async () => {
  const socket = connect(larder.tlsPort, "127.0.0.1");
  socket.write("GET / HTTP/1.1\r\nHost: a.test\r\n\r\n");
  expect(String(await once(socket, "data"))).toMatch(/^HTTP\/1.1 400 /);
  socket.destroy();
});
