import { execFile, execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { serve, temporaryFolder, useLarder } from "../harness/index.js";
import { loadRecipe } from "../harness/recipe.js";
import { useNameServer } from "./tools/dns.js";
import { folderWith } from "./tools/files.js";
import { answering } from "./tools/upstreams.js";

const dns = await useNameServer();
const larder = useLarder({ flags: ["--resolver", dns.address] });
// Every name that these tests use leads to their own servers, whether it is listed or not.
const names = ["deb.test", "a.mirror.test", "b.a.mirror.test", "mirror.test", "notmirror.test", "deb.test.other.test"];
for (const name of [...names, "eu.archive.example.com"]) dns.records.set(name, { addresses: ["127.0.0.1"], ttl: 30 });

async function proxyFor(...hosts: string[]) {
  const config = {
    upstreams: [{ id: "proxy", proxy: { hosts } }],
    routes: [{ id: "proxy", upstream: "proxy", cache: { ttl: "1h" } }],
  };
  expect((await larder.api("PUT", "/v1/config", config)).status).toBe(200);
}

const get = (authority: string, headers: object = {}) =>
  larder.request(`http://${authority}/a?b`, { headers: { Host: authority, ...headers } });

test("listed hosts and wildcards are fetched under their own names, and cached apart", async () => {
  const { port, requests } = await serve(({ url, headers }) => `${headers.host}${url}`);
  await proxyFor(`deb.test:${port}`, `*.mirror.test:${port}`);
  for (const cache of ["MISS", "HIT"]) {
    for (const host of names.slice(0, 3)) {
      const reply = await get(`${host}:${port}`, { "Proxy-Authorization": "Basic eDp5", "Proxy-Connection": "close" });
      expect(reply).toMatchObject({ cache, text: `${host}:${port}/a?b` });
    }
  }
  expect(requests[0]?.rawHeaders.join()).not.toMatch(/proxy-/i);
  await larder.purge({ hosts: ["deb.test"] });
  expect((await get(`deb.test:${port}`)).cache).toBe("MISS");
});

test("any other host or port, and CONNECT, gets 403", async () => {
  const [listed, other] = [await answering("listed"), await answering("other")];
  await proxyFor(`deb.test:${listed.port}`, `*.mirror.test:${listed.port}`);
  const hosts = [...names.slice(3), "127.0.0.1"].map((host) => `${host}:${listed.port}`);
  for (const authority of [...hosts, `deb.test:${other.port}`]) {
    for (const Host of [authority, `deb.test:${listed.port}`]) {
      expect(await get(authority, { Host }), `${authority} as ${Host}`).toMatchObject({
        status: 403,
        reason: "not-proxied",
      });
    }
  }
  const own = `deb.test:${listed.port}`;
  expect(await larder.raw(`CONNECT ${own} HTTP/1.1\r\nHost: ${own}\r\nConnection: close\r\n\r\n`)).toMatch(
    /^HTTP\/1.1 403/,
  );
  expect([listed.count, other.count]).toEqual([0, 0]);
});

test("a redirect goes back to the client as it is, and is not followed", async () => {
  const other = await answering("other");
  const { port } = await serve(() => ({ status: 302, headers: { Location: other.url } }));
  await proxyFor(`deb.test:${port}`);
  expect([(await get(`deb.test:${port}`)).headers.location, other.count]).toEqual([other.url, 0]);
});

/** The files of a repository that has one package. */
function repository(): Record<string, Buffer> {
  const control =
    "Package: hello\nVersion: 1.0\nArchitecture: all\nMaintainer: A <a@example.com>\nDescription: A test\n";
  const tree = folderWith(temporaryFolder(), { "DEBIAN/control": control });
  execFileSync("dpkg-deb", ["--build", tree, `${tree}.deb`], { stdio: "pipe" });
  const deb = readFileSync(`${tree}.deb`);
  const digest = createHash("sha256").update(deb).digest("hex");
  const packages = `${control}Filename: hello_1.0_all.deb\nSize: ${deb.length}\nSHA256: ${digest}\n`;
  return { "/debian/Packages": Buffer.from(packages), "/debian/hello_1.0_all.deb": deb };
}

/** Downloads the package as a new machine would, with none of this machine's own apt settings. */
async function aptDownload(source: string): Promise<Buffer> {
  const root = folderWith(temporaryFolder(), { "etc/apt/sources.list": `deb [trusted=yes] ${source} /\n`, status: "" });
  for (const part of ["var/lib/apt/lists/partial", "var/cache/apt"]) mkdirSync(join(root, part), { recursive: true });
  const settings = `Dir "${root}"; Dir::State::status "${root}/status"; APT::Sandbox::User "root";
    Acquire::http::Proxy "http://127.0.0.1:${larder.port}";`;
  writeFileSync(join(root, "apt.conf"), settings);
  const options = { cwd: root, env: { PATH: process.env.PATH, APT_CONFIG: join(root, "apt.conf") } };
  for (const args of [["update"], ["download", "hello"]]) await promisify(execFile)("apt-get", args, options);
  return readFileSync(join(root, "hello_1.0_all.deb"));
}

test("with the apt-proxy recipe, apt-get fetches a package once and its lists each time", async ({ skip }) => {
  skip(process.env.CI !== "true" && !existsSync("/usr/bin/apt-get"), "this machine has no apt-get");
  const files = repository();
  const mirror = await serve(({ url }) => (files[url] ? { body: files[url] } : { status: 404 }));
  await loadRecipe(larder, "apt-proxy", { "*.archive.example.com": `*.archive.example.com:${mirror.port}` });
  for (let machine = 1; machine <= 2; machine++) {
    expect(await aptDownload(`http://eu.archive.example.com:${mirror.port}/debian`)).toEqual(
      files["/debian/hello_1.0_all.deb"],
    );
  }
  const asked = Object.keys(files).map((path) => mirror.requests.filter(({ url }) => url === path).length);
  expect(asked).toEqual([2, 1]);
  await expect(aptDownload(`http://deb.test:${mirror.port}/debian`)).rejects.toThrow("403");
});
