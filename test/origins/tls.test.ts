import { createServer, type ServerOptions } from "node:https";
import { join } from "node:path";
import type { TLSSocket } from "node:tls";
import { describe, expect, test } from "vitest";
import { issue, type Terms } from "../harness/certificates.js";
import { until, useLarder } from "../harness/index.js";
import { folderWith, useSharedFolder } from "./tools/files.js";
import { listening, rawOrigin } from "./tools/servers.js";
import { answering, bodies, putUpstream, siteOn, stalling, ways } from "./tools/upstreams.js";

const [publicCa, ownCa] = [issue([]), issue([])];
function certificate(names: string[], terms: Terms) {
  const { certificate: cert, key } = issue(names, terms).pem;
  return { cert, key };
}
const trusted = certificate(["a.test", "b.test"], { issuer: publicCa });
const internal = certificate(["a.test"], { issuer: ownCa });
const [ann, bob] = [certificate(["ann"], { issuer: ownCa }), certificate(["bob"], { issuer: ownCa })];
const files = folderWith(useSharedFolder(), {
  hosts: "127.0.0.1 a.test b.test c.test\n",
  "public.pem": publicCa.pem.certificate,
  // As Windows saves it, and after another CA.
  "own.pem": `\uFEFF${issue([]).pem.certificate}# Ours\n${ownCa.pem.certificate}`.replaceAll("\n", "\r\n"),
});
const larder = useLarder({
  flags: ["--ca", `own=${join(files, "own.pem")}`, "--hosts-file", join(files, "hosts")],
  env: { SSL_CERT_FILE: join(files, "public.pem") },
  // With one, a connection that could be reused is.
  workers: 1,
});
const uncached = { cache: false };
const refused = { status: 502, reason: "origin-unreachable" };

/** Answers with the name that was asked for in the handshake, the Host, and the client's name if it gave one. */
async function secureOrigin(options: ServerOptions) {
  const origin = { connections: 0, at: (name: string) => `https://${name}:${port}` };
  const server = createServer(options, ({ socket, headers }, response) => {
    const { servername } = socket as TLSSocket;
    const client = (socket as TLSSocket).getPeerCertificate().subject?.CN;
    response.setHeader("X-User", "ann").end([servername, headers.host?.replace(/:\d+$/, ""), client].join(" ").trim());
  });
  const port = await listening(server.on("connection", () => origin.connections++));
  return origin;
}

const siteAt = (url: string, tls?: object) => siteOn(larder, { servers: [{ url }], tls }, uncached);

describe.each(ways)("$way", ({ cache }) => {
  test("an https URL gets its own name in SNI and Host, and is verified", async () => {
    larder.expectLog(/certificate (verify error|does not match)/);
    const get = async (upstream: string) => (await larder.site({ upstream, cache }, stalling)).get("/");
    const origin = await secureOrigin(trusted);
    expect((await get(origin.at("a.test"))).text).toBe("a.test a.test");
    expect(await get(origin.at("c.test"))).toMatchObject(refused);
    const expired = certificate(["a.test"], { issuer: publicCa, expires: new Date(Date.now() - 60_000) });
    for (const other of [internal, expired]) {
      expect(await get((await secureOrigin(other)).at("a.test"))).toMatchObject(refused);
    }
  });

  test("the next server is greeted by its own name", async () => {
    larder.expectLog(/certificate verify error/);
    const [bad, good] = [await secureOrigin(internal), await secureOrigin(trusted)];
    const servers = [{ url: bad.at("a.test") }, { url: good.at("b.test"), backup: true }];
    expect((await (await siteOn(larder, { servers }, { cache })).get("/")).text).toBe("b.test b.test");
  });
});

test("a named CA takes the place of the system's", async () => {
  larder.expectLog(/certificate verify error/);
  const get = async (options: ServerOptions) =>
    (await siteAt((await secureOrigin(options)).at("a.test"), { ca: "own" })).get("/");
  expect((await get(internal)).status).toBe(200);
  expect(await get(trusted)).toMatchObject(refused);
  await expect(siteAt("https://a.test:1", { ca: "other" })).rejects.toThrow("own, system");
});

test("tls.name is what is sent and verified, and host is apart from it", async () => {
  const site = await siteAt((await secureOrigin(trusted)).at("127.0.0.1"), { name: "b.test" });
  await site.update({ host: "client" });
  expect((await site.get("/")).text).toBe(`b.test ${site.host}`);
});

test("connections are kept, but never used under another name", async () => {
  const origin = await secureOrigin(trusted);
  const [a, b] = [await siteAt(origin.at("a.test")), await siteAt(origin.at("b.test"))];
  for (let round = 0; round < 5; round++) {
    expect([(await a.get("/")).text, (await b.get("/")).text]).toEqual(["a.test a.test", "b.test b.test"]);
  }
  expect(origin.connections).toBeLessThan(5);

  const both = await siteOn(
    larder,
    { servers: [{ url: origin.at("a.test") }, { url: origin.at("b.test") }] },
    uncached,
  );
  expect(new Set(await bodies(both, 6))).toEqual(new Set(["a.test a.test", "b.test b.test"]));
});

test("what was opened or stored without verification is not used with it", async () => {
  larder.expectLog(/certificate verify error/);
  const servers = [{ url: (await secureOrigin(internal)).at("a.test") }];
  const site = await siteOn(larder, { servers, tls: { verify: false } }, { cache: { ttl: "1h" } });
  expect((await site.get("/")).status).toBe(200);
  await putUpstream(larder, { servers }, site.pool);
  expect(await site.get("/")).toMatchObject(refused);
});

test("each upstream shows its own client certificate, and its key outlasts an edit", async () => {
  const url = (await secureOrigin({ ...trusted, requestCert: true, rejectUnauthorized: false })).at("a.test");
  const as = ({ cert, key }: typeof ann) => siteAt(url, { clientCertificate: cert, clientKey: key });
  const sites = [await as(ann), await as(bob), await siteAt(url)];
  await putUpstream(larder, { servers: [{ url, weight: 2 }], tls: { clientCertificate: ann.cert } }, sites[0]!.pool);
  const texts = [];
  for (const site of [...sites, ...sites]) texts.push((await site.get("/")).text.replace("a.test a.test", "as"));
  expect(texts).toEqual(["as ann", "as bob", "as", "as ann", "as bob", "as"]);
  await expect(as({ ...ann, key: bob.key })).rejects.toThrow("must be the key of clientCertificate");
});

test("a server that does not speak TLS gives a 502", async () => {
  larder.expectLog(/SSL_do_handshake/);
  expect(await (await siteAt(`https://a.test:${(await answering("plain")).port}`)).get("/")).toMatchObject(refused);
});

test("a handshake that stalls gives a 504 after the connect timeout", async () => {
  larder.expectLog(/timed out/);
  const { url } = await rawOrigin(() => undefined, "https");
  const site = await larder.site({ upstream: url, timeouts: { connect: "200ms", read: "1h" } }, stalling);
  expect(await site.get("/")).toMatchObject({ status: 504, reason: "origin-timeout" });
});

test("an auth service and a health check go over HTTPS too", async () => {
  const url = (await secureOrigin(trusted)).at("a.test");
  const auth = { url: `${url}/check`, forward: ["X-User"] };
  const site = await larder.site({ auth }, ({ headers }) => `hello ${String(headers["x-user"])}`);
  expect((await site.get("/", { Cookie: "sid=1" })).text).toBe("hello ann");

  const pool = await putUpstream(larder, { servers: [{ url }], healthCheck: { path: "/", interval: "1h" } });
  const health = async () => (await larder.api("GET", `/v1/upstreams/${pool}/health`)).body.items[0].servers[0];
  expect(await until(async () => (await health()).lastCheck)).toBe("200");
});

// Last, since it leaves none of the node's pools free.
test("more HTTPS upstreams than the node has pools for all work", async () => {
  const origin = await secureOrigin(trusted);
  for (let index = 0; index < 34; index++) {
    const name = index % 2 === 0 ? "a.test" : "b.test";
    expect((await (await siteAt(origin.at(name))).get("/")).text).toBe(`${name} ${name}`);
  }
});
