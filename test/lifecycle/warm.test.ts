import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { executable, repository } from "../harness/command.js";
import { freePort, gate, runLarder, serve, temporaryFolder, useLarder } from "../harness/index.js";
import { need } from "../harness/need.js";

const larder = useLarder({ flags: ["--trusted-proxies", "127.0.0.1"] });
const cached = { cache: { ttl: "1h" } };

const warm = (args: string[], input?: string | Uint8Array) =>
  runLarder(["warm", "--listen", `127.0.0.1:${larder.port}`, ...args], { input });

const entries = (tag: string, urls: string[]) => urls.map((url) => `<${tag}><loc> ${url} </loc></${tag}>`).join("\n");
const urlset = (...urls: string[]) => `<?xml version="1.0"?>\n<urlset>${entries("url", urls)}</urlset>`;
const index = (...urls: string[]) => `<sitemapindex>${entries("sitemap", urls)}</sitemapindex>`;

test("each URL of the arguments and a list is fetched once, under its own host, and is then a hit", async () => {
  const [one, other] = [await larder.site(cached, () => "one"), await larder.site(cached, () => "other")];
  await one.get("/known");
  const list = join(temporaryFolder(), "urls.txt");
  const lines = ["\ufeff# pages", ` ${one.url("/café?q=1")} `, "", `"${other.url("/b")}"`, one.url("/known#top")];
  writeFileSync(list, lines.join("\r\n"), "utf16le");

  const { code, stdout, stderr } = await warm([one.url("/known"), list, "--json"]);

  expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
  expect(JSON.parse(stdout)).toEqual({ total: 3, statuses: { HIT: 1, MISS: 2 }, failed: [] });
  expect((await one.get("/caf%C3%A9?q=1")).cache).toBe("HIT");
  expect(await other.get("/b")).toMatchObject({ cache: "HIT", text: "other" });
});

test("a terminal shows a bar that counts the URLs", async (context) => {
  await need(context, "util-linux's script", () => execFileSync("script", ["--version"]));
  const site = await larder.site(cached, () => "page");
  const command = `"$NODE" "$MAIN" warm --listen 127.0.0.1:${larder.port} ${site.url("/a")} ${site.url("/b")}`;
  const env = { SHELL: "/bin/sh", NODE: process.execPath, MAIN: executable(repository) };
  const { code, stdout } = await runLarder(["-qec", command, "/dev/null"], { program: ["script"], env });
  expect(code).toBe(0);
  expect(stdout).toMatch(/░ 0% .* 0\/2.*█ 100% .* 2\/2/s);
});

test("an https URL warms the https entry, with the headers given", async () => {
  const site = await larder.site(cached, () => ({ headers: { Vary: "Accept-Language" } }));
  await warm([`https://${site.host}/`, "-H", "Accept-Language: fr"]);
  expect((await site.get("/", { "X-Forwarded-Proto": "https", "Accept-Language": "fr" })).cache).toBe("HIT");
});

test("no more than --concurrency requests are under way at once", async () => {
  const slow = gate();
  let [underWay, most] = [0, 0];
  const site = await larder.site(cached, async () => {
    most = Math.max(most, ++underWay);
    await slow.wait();
    underWay--;
    return "page";
  });
  const urls = Array.from({ length: 12 }, (_, page) => site.url(`/${page}`));

  const warming = warm(["--concurrency", "3"], urls.join("\n"));
  await slow.reached(3);
  await larder.api("GET", "/readyz");
  slow.open();

  expect((await warming).stdout).toBe("12 URLs: 12 MISS, 0 failed\n");
  expect(most).toBe(3);
});

test("a sitemap index is followed through gzip and entities, and past a loop", async () => {
  const site = await larder.site(cached, ({ url }) => files[url] ?? "page");
  const files: Record<string, { body: string | Buffer }> = {
    "/sitemap.xml": { body: index(site.url("/pages.xml.gz"), site.url("/sitemap.xml")) },
    "/pages.xml.gz": { body: gzipSync(urlset(site.url("/a?x=1&amp;y=2"), `<![CDATA[${site.url("/b")}]]>`)) },
  };

  expect((await warm(["--sitemap", site.url("/sitemap.xml")])).stdout).toBe("2 URLs: 2 MISS, 0 failed\n");
  expect(site.origin.requests.map(({ url }) => url).sort()).toEqual(["/a?x=1&y=2", "/b", ...Object.keys(files).sort()]);
});

test("a sitemap that the node does not serve is fetched directly, but only from a server that the user named", async () => {
  const site = await larder.site(cached, () => "page");
  const unnamed = await serve(() => urlset(site.url("/")));
  const named = await serve(({ url }) => (url === "/pages.xml" ? urlset(site.url("/")) : index(`${unnamed.url}/`)));

  expect((await warm(["--sitemap", `${named.url}/pages.xml`])).stdout).toBe("1 URL: 1 MISS, 0 failed\n");
  expect((await warm(["--sitemap", `${named.url}/index.xml`])).stderr).toContain("cannot fetch the sitemap");
  expect(unnamed.count).toBe(0);
});

test("a failed URL is named and fails the command, and the others are warmed", async () => {
  const site = await larder.site(cached, ({ url }) => ({ status: url === "/gone" ? 404 : 200 }));
  expect(await warm([site.url("/gone"), site.url("/here")])).toEqual({
    code: 1,
    stdout: "2 URLs: 1 MISS, 1 failed\n",
    stderr: `${site.url("/gone")}: the answer was 404\n`,
  });
});

test.each([
  ["http://a.test/\n/bare/path\n", 'standard input:2: "/bare/path" is not a full URL'],
  ["http://a.test/\t12\n", "holds white space"],
  ["<html></html>", "is not a sitemap"],
  ["<urlset><url><loc>http://a.test/", "unclosed tag"],
  ["\n", "no URLs to warm"],
])("%j is refused before anything is fetched", async (input, complaint) => {
  expect(await warm([], input)).toEqual({ code: 1, stdout: "", stderr: expect.stringContaining(complaint) });
});

test("a node that is not there is one line, not one for each URL", async () => {
  const listen = `127.0.0.1:${await freePort()}`;
  const { code, stderr } = await warm(["--listen", listen, "http://a.test/1", "http://a.test/2"]);
  expect([code, stderr]).toEqual([1, `larder: nothing listens on ${listen}; name the node with --listen\n`]);
});
