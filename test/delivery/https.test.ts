import { generateKeyPairSync, X509Certificate } from "node:crypto";
import { once } from "node:events";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { Agent } from "node:http";
import { join } from "node:path";
import { connect } from "node:tls";
import { gunzipSync } from "node:zlib";
import { beforeEach, expect, test } from "vitest";
import { issue, type Issued, type Terms } from "../harness/certificates.js";
import { readReply, type RequestOptions } from "../harness/client.js";
import { openSecure } from "../harness/http2.js";
import { type Site, useLarder } from "../harness/index.js";

const larder = useLarder({ tls: true });
beforeEach(() => larder.api("PUT", "/v1/config", { routes: [] }));

const root = issue([]);
const intermediate = issue([], { issuer: root });
const leaf = (names: string[], terms?: Terms) => issue(names, { issuer: intermediate, ...terms });
const chainOf = (...members: Issued[]) => members.map(({ pem }) => pem.certificate).join("");
const serialOf = ({ pem }: Issued) => new X509Certificate(pem.certificate).serialNumber;
const put = (id: string, fields: object) => larder.api("PUT", `/v1/certificates/${id}`, fields);

async function add(id: string, names: string[], terms?: Terms): Promise<Issued> {
  const issued = leaf(names, terms);
  const { status, body } = await put(id, { certificate: chainOf(issued, intermediate), key: issued.pem.key });
  expect(status, JSON.stringify(body)).toBeLessThan(300);
  return issued;
}

async function handshake(servername?: string, maxVersion?: "TLSv1.2") {
  const trust = { ca: root.pem.certificate, rejectUnauthorized: false, ALPNProtocols: ["h2", "http/1.1"] };
  const socket = connect({ host: "127.0.0.1", port: larder.tlsPort, servername, maxVersion, ...trust });
  await once(socket, "secureConnect");
  const { authorized, alpnProtocol } = socket;
  const serial = socket.getPeerCertificate().serialNumber;
  socket.destroy();
  return { authorized, alpnProtocol, serial };
}

const secure = async ({ host }: Site, path: string, options: RequestOptions = {}) =>
  readReply(await openSecure(larder.tlsPort, path, { ...options, headers: { Host: host, ...options.headers } }));

test("the start names the HTTPS address, and with no certificate the log says what is missing", async () => {
  await expect.poll(() => larder.log).toContain(`HTTPS    https://127.0.0.1:${larder.tlsPort}`);
  larder.expectLog(/HTTPS needs a certificate|cert cb error|SSL_do_handshake/);
  await expect(handshake("shop.test")).rejects.toThrow();
  await expect.poll(() => larder.log).toContain("add one at /v1/certificates");
});

test("SNI chooses the exact name, then a wildcard of one label, then the first certificate by id", async () => {
  const wildcard = await add("c", ["*.shop.test"], { keys: generateKeyPairSync("rsa", { modulusLength: 2048 }) });
  const exact = await add("b", ["shop.test", "WWW.shop.test"]);
  const first = await add("a", ["other.test"]);

  for (const version of [undefined, "TLSv1.2"] as const) {
    for (const [name, issued] of Object.entries({
      "shop.test": exact,
      "www.SHOP.test": exact,
      "x.shop.test": wildcard,
    })) {
      expect(await handshake(name, version)).toEqual({
        authorized: true,
        alpnProtocol: "h2",
        serial: serialOf(issued),
      });
    }
  }
  for (const name of ["x.y.shop.test", "unknown.test", undefined]) {
    expect((await handshake(name)).serial).toBe(serialOf(first));
  }
});

test("of two certificates for a name the last to expire is presented, whatever their ids", async () => {
  await add("a", ["shop.test"]);
  const longest = await add("b", ["shop.test"], { expires: new Date("2049-01-01") });
  await add("c", ["shop.test"], { expires: new Date("2048-01-01") });
  expect((await handshake("shop.test")).serial).toBe(serialOf(longest));
});

test("a renewal is presented at once, with no reload, and may leave out a key that stays", async () => {
  const { keys } = await add("shop", ["shop.test"]);
  const site = await larder.site({}, () => "hello");
  const [workers, agent] = [larder.workerPids(), new Agent({ maxSockets: 1 })];
  expect(await secure(site, "/", { agent })).toMatchObject({ text: "hello" });

  const renewed = leaf(["shop.test"], { keys });
  expect((await put("shop", { certificate: chainOf(renewed, intermediate) })).status).toBe(200);
  for (let tries = 0; tries < 6; tries++) expect((await handshake("shop.test")).serial).toBe(serialOf(renewed));
  expect(await secure(site, "/", { agent })).toMatchObject({ text: "hello" });
  expect(larder.workerPids()).toEqual(workers);
});

test("the API shows names and expiry but never the key, which nodes keep at mode 0600", async () => {
  const issued = await add("shop", ["Shop.test", "*.shop.test"], { expires: new Date("2040-02-03T04:05:06Z") });
  const secret = issued.pem.key.split("\n")[2]!;
  expect((await larder.api("GET", "/v1/certificates/shop")).body).toEqual({
    id: "shop",
    certificate: chainOf(issued, intermediate),
    names: ["shop.test", "*.shop.test"],
    expires: "2040-02-03T04:05:06.000Z",
  });

  const config = (await larder.api("GET", "/v1/config")).body;
  const { revision, changes } = (await larder.api("PUT", "/v1/config", config)).body;
  expect(changes).toEqual([]);
  const answers = await Promise.all([
    ...["certificates", "config", `revisions/${revision}`, "nodes"].map((path) => larder.api("GET", `/v1/${path}`)),
    larder.api("PUT", "/v1/config?dryRun=true", { routes: [] }),
    put("combined", { certificate: issued.pem.key + issued.pem.certificate, key: issued.pem.key.slice(0, -40) }),
  ]);
  expect(JSON.stringify(answers) + larder.log).not.toContain(secret);

  const node = join(larder.dataDir, "node");
  const files = readdirSync(node, { recursive: true, encoding: "utf8" }).map((name) => join(node, name));
  const holders = files.filter(
    (file) => statSync(file).isFile() && readFileSync(file, "utf8").replaceAll("\\/", "/").includes(secret),
  );
  expect(holders.map((file) => statSync(file).mode & 0o777)).toEqual([0o600]);
});

const own = leaf(["shop.test"]);
const weak = leaf(["shop.test"], { keys: generateKeyPairSync("rsa", { modulusLength: 1024 }) });
const encrypted = own.keys.privateKey.export({ type: "pkcs8", format: "pem", cipher: "aes-128-cbc", passphrase: "x" });

test.each([
  ["another's key", { key: weak.pem.key }, "key", "does not match the certificate"],
  ["no key", { key: undefined }, "key", "is required"],
  ["a key with a passphrase", { key: encrypted }, "key", "no passphrase"],
  ["a weak key", weak.pem, "key", "2048 bits"],
  ["the issuer first", { certificate: chainOf(intermediate, own) }, "certificate", "wrong order"],
  ["the root too early", { certificate: chainOf(own, root, intermediate) }, "certificate", "wrong order"],
  ["a key among the certificates", { certificate: own.pem.certificate + own.pem.key }, "certificate", "no private key"],
  ["a path", { certificate: "/etc/ssl/shop.pem" }, "certificate", "in PEM"],
])("%s is a 400 that says so", async (_, fields, path, message) => {
  const { status, body } = await put("shop", { ...own.pem, ...fields });
  expect([status, body.errors]).toEqual([400, [{ path, message: expect.stringContaining(message) }]]);
});

test("each scheme has its own entry, the origin is told which, and one purge covers both", async () => {
  await add("shop", ["shop.test"]);
  const site = await larder.site({ cache: { ttl: "1h" } }, ({ headers }) => String(headers["x-forwarded-proto"]));
  for (const cache of ["MISS", "HIT", "MISS"]) {
    expect(await site.get("/")).toMatchObject({ cache, text: "http" });
    expect(await secure(site, "/")).toMatchObject({ cache, text: "https" });
    if (cache === "HIT") await larder.purge({ urls: [site.url("/")] });
  }
});

test("over HTTP/2 a hot object keeps its codings, ranges and conditions, and a purge ends it", async () => {
  await add("shop", ["shop.test"]);
  const text = (number: number) => `version ${number} `.repeat(200);
  const site = await larder.site({ cache: { ttl: "1h" } }, ({ number }) => ({
    headers: { "content-type": "text/plain", etag: `"${number}"` },
    body: text(number),
  }));
  const agent = new Agent({ maxSockets: 1 });
  const get = (headers = {}) => secure(site, "/", { agent, headers });
  for (const version of [1, 2]) {
    for (let times = 0; times < 5; times++) {
      expect((await get()).text).toBe(text(version));
      expect(gunzipSync((await get({ "Accept-Encoding": "gzip" })).bytes).toString()).toBe(text(version));
    }
    expect(await get({ Range: "bytes=0-8" })).toMatchObject({ status: 206, text: `version ${version}` });
    expect(await get({ "If-None-Match": `"${version}"` })).toMatchObject({ status: 304 });
    await larder.purge({ urls: [site.url("/")] });
  }
});

test("redirectToHttps keeps the target and the method, and names the port only to a direct client", async () => {
  await add("shop", ["shop.test"]);
  const site = await larder.site({ redirectToHttps: true }, () => "hello");
  const location = `https://${site.host}/a%2Fb?c=d`;
  expect(await site.get("/a%2Fb?c=d")).toMatchObject({ status: 301, reason: "https-redirect", headers: { location } });
  expect(await site.request("/a%2Fb?c=d", { method: "POST" })).toMatchObject({ status: 308, headers: { location } });
  expect(await site.get("/", { "X-Forwarded-Proto": "https" })).toMatchObject({ status: 301 });
  const direct = await site.get("/", { Host: `${site.host}:${larder.port}` });
  expect(direct.headers.location).toBe(`https://${site.host}:${larder.tlsPort}/`);
  expect(site.origin.count).toBe(0);
  expect(await secure(site, "/")).toMatchObject({ status: 200, text: "hello" });
});

test.each([{}, { cache: { ttl: "1h", slice: "1k" } }, { ssi: true }])(
  "with %j, the answer to a GET with a body that no header announces is never stored",
  async (fields) => {
    await add("shop", ["shop.test"]);
    const site = await larder.site({ cache: { ttl: "1h" }, ...fields }, ({ body }) => `for "${body}"`);
    for (const body of ["poison", "p".repeat(200_000)]) expect((await secure(site, "/", { body })).status).toBe(200);
    expect(await secure(site, "/")).toMatchObject({ text: 'for ""' });
  },
);

test("HTTPS comes back with the same certificate after a restart", async () => {
  const issued = await add("shop", ["shop.test"]);
  await larder.restart();
  expect(await handshake("shop.test")).toMatchObject({ authorized: true, serial: serialOf(issued) });
});
