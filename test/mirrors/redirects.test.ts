import { createServer } from "node:https";
import { join } from "node:path";
import { expect, test } from "vitest";
import { issue } from "../harness/certificates.js";
import { type Handler, serve, until, useLarder } from "../harness/index.js";
import { folderWith, useSharedFolder } from "../origins/tools/files.js";
import { listening } from "../origins/tools/servers.js";
import { serving } from "./tools/repository.js";

const ca = issue([]);
const machine = folderWith(useSharedFolder(), {
  hosts: "127.0.0.1 eu.storage.test us.storage.test\n",
  "ca.pem": ca.pem.certificate,
});
const larder = useLarder({
  flags: ["--hosts-file", join(machine, "hosts")],
  env: { SSL_CERT_FILE: join(machine, "ca.pem") },
});
const redirecting =
  (Location: string, headers = {}): Handler =>
  () => ({ status: 302, headers: { Location, ...headers } });

test("a file from signed storage is cached under the URL asked for, and the storage gets no credential", async () => {
  const storage = await serve((request, response) =>
    (request.url === "/old/a" ? redirecting("../b?signature=a%2Fb") : serving({ "/b?signature=a%2Fb": "package" }))(
      request,
      response,
    ),
  );
  const site = await larder.site(
    { preset: "alpine", follow: [storage.url] },
    redirecting(`${storage.url}/old/a`, { "Surrogate-Key": "a" }),
  );
  const get = () => site.get("/a.apk", { Authorization: "Bearer ann" });
  for (const cache of ["MISS", "HIT"]) expect(await get()).toMatchObject({ status: 200, cache, text: "package" });
  expect((await get()).headers.location).toBeUndefined();
  expect(storage.requests.map(({ headers }) => headers.authorization)).toEqual([undefined, undefined]);
  await larder.purge({ tags: ["a"] });
  expect((await get()).cache).toBe("MISS");
});

test("a redirect to any other host goes to the client, and is not stored", async () => {
  const [storage, other] = [await serve(() => "listed"), await serve(() => "other")];
  const site = await larder.site({ preset: "alpine", follow: [storage.url] }, redirecting(`${other.url}/a`));
  for (let round = 0; round < 2; round++)
    expect(await site.get("/a.apk")).toMatchObject({
      status: 302,
      cache: "MISS",
      headers: { location: `${other.url}/a` },
    });
  expect([other.count, storage.count]).toEqual([0, 0]);
});

test("the redirect says who may share the file, whatever the storage says", async () => {
  const storage = await serve(({ url }) => ({
    headers: { "Cache-Control": "public, max-age=600", "Last-Modified": new Date(0).toUTCString() },
    body: url,
  }));
  const controls = {
    "/private": { "Cache-Control": "private" },
    "/accel": { "Cache-Control": "max-age=60", "X-Accel-Expires": "0" },
    "/silent": {},
  };
  const site = await larder.site({ follow: [storage.url] }, ({ url, headers }) => ({
    status: 302,
    headers: { Location: `${storage.url}/${headers["x-user"]}`, ...controls[url] },
  }));
  for (const path of Object.keys(controls))
    for (const user of ["ann", "bob"])
      expect(await site.get(path, { "X-User": user })).toMatchObject({ cache: "MISS", text: `/${user}` });
});

test("an index in storage is revalidated there, and is served stale when the storage is down", async () => {
  larder.expectLog(/connect\(\) failed/);
  const storage = await serve(serving({ "/index": "index" }));
  const site = await larder.site({ preset: "alpine", follow: [storage.url] }, redirecting(`${storage.url}/index`));
  await until(async () => (await site.get("/APKINDEX.tar.gz")).cache === "REVALIDATED");
  await storage.close();
  await until(async () => (await site.get("/APKINDEX.tar.gz")).cache === "STALE");
  expect(await site.get("/a.apk")).toMatchObject({ status: 502, reason: "origin-unreachable" });
});

test("slices are fetched from the storage, each by a redirect of its own", async () => {
  const file = "0123456789".repeat(300);
  const storage = await serve(({ headers }) => {
    const [from = 0, to = 0] = (headers.range?.match(/\d+/g) ?? []).map(Number);
    const body = file.slice(from, to + 1);
    return {
      status: 206,
      headers: { ETag: '"1"', "Content-Range": `bytes ${from}-${from + body.length - 1}/3000` },
      body,
    };
  });
  const site = await larder.site(
    { preset: "alpine", follow: [storage.url], cache: { slice: "1k" } },
    redirecting(`${storage.url}/a`),
  );
  for (const cache of ["MISS", "HIT"]) expect(await site.get("/a.apk")).toMatchObject({ cache, text: file });
  expect([site.origin.count, storage.count]).toEqual([3, 3]);
});

test("a refusal of the storage is not stored, and a loop ends", async () => {
  const storage = await serve(({ url }) =>
    url === "/loop" ? { status: 307, headers: { Location: "/loop" } } : { status: 403 },
  );
  const site = await larder.site({ follow: [storage.url] }, ({ url }) => ({
    status: 302,
    headers: { Location: storage.url + url, "Cache-Control": "max-age=60" },
  }));
  expect(await site.get("/expired")).toMatchObject({ status: 403, reason: "no-store" });
  expect(await site.get("/loop")).toMatchObject({ status: 502, reason: "origin-redirects" });
  expect(storage.count).toBe(1 + 5);
});

test("storage over HTTPS is found by a wildcard, and its certificate is verified", async () => {
  larder.expectLog(/certificate does not match/);
  const { certificate: cert, key } = issue(["eu.storage.test"], { issuer: ca }).pem;
  const port = await listening(createServer({ cert, key }, (_, response) => response.end("package")));
  const site = await larder.site({ preset: "alpine", follow: [`https://*.storage.test:${port}`] }, ({ url }) => ({
    status: 302,
    headers: {
      Location: `${url === "/plain.apk" ? "http" : "https"}://${url === "/us.apk" ? "us" : "eu"}.storage.test:${port}/a`,
    },
  }));
  expect((await site.get("/eu.apk")).text).toBe("package");
  expect([(await site.get("/us.apk")).status, (await site.get("/plain.apk")).status]).toEqual([502, 302]);
});

test("explain shows what a preset comes to, and what it does with a request", async () => {
  const files = await serve(() => "wheel");
  const site = await larder.site(
    { preset: "pypi", links: { hosts: [files.url] }, cache: { ttl: "5m" } },
    () => "index",
  );
  const explain = async (path: string) =>
    (await larder.api("POST", "/v1/explain", { url: site.url(path), probe: true })).body;
  expect(await explain("/simple/a/")).toMatchObject({
    preset: { name: "pypi", settings: { cache: { ttl: "5m", vary: ["Accept"], rules: [{ ttl: { 200: "365d" } }] } } },
    mirror: { host: null, follow: [files.url], rewritesLinks: true },
    rule: null,
  });
  expect(await explain(`/_hosts/127.0.0.1:${files.port}/a.whl`)).toMatchObject({
    mirror: { host: files.url, rewritesLinks: false },
    rule: 0,
    probe: { status: 200, storable: true },
  });
  expect([site.origin.count, files.count]).toEqual([1, 1]);
});
