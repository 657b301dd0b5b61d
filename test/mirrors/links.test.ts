import { gunzipSync, gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { type Handler, serve, type Site, until, useLarder } from "../harness/index.js";
import { shortMetadata } from "./tools/registries.js";

const larder = useLarder();
const json = { "Content-Type": "application/json" };
const below = { match: { prefix: "/m" }, rewrite: { stripPrefix: true } };
const tarballAt = (site: Site) => JSON.stringify({ tarball: `${site.origin.url}/a/-/a-1.tgz` });
const linking: Handler = ({ headers }) => ({
  headers: json,
  body: JSON.stringify({ tarball: `http://${headers.host}/a/-/a-1.tgz` }),
});

test("only the start of a download link changes, however it is written", async () => {
  const pages: Record<string, string> = {};
  const site = await larder.site(
    { ...below, preset: "pypi", links: { hosts: ["https://files.test", "https://*.cdn.test"] } },
    ({ url }) => ({
      headers: { "Content-Type": url === "/html" ? "text/html; charset=utf-8" : "application/vnd.pypi.simple.v1+json" },
      body: pages[url],
    }),
  );
  const [own, mirror] = [site.origin.url, site.url("/m")];
  const html = {
    [`<a href="${own}/a%2Bb.whl#sha256=1">`]: `<a href="${mirror}/a%2Bb.whl#sha256=1">`,
    "<A HREF = 'https://FILES.test:443/a.whl'>": `<A HREF = '${mirror}/_hosts/files.test/a.whl'>`,
    "<a href=//eu.cdn.test/a.whl>": `<a href=${mirror}/_hosts/eu.cdn.test/a.whl>`,
    '<a href="/packages/a.whl">': '<a href="/m/packages/a.whl">',
    [`<a href="${site.url("/a.whl")}">`]: `<a href="${mirror}/a.whl">`,
  };
  const kept = `<a href="../a.whl"><a href="https://files.test.example.com/a"><a href="https://files.test@other.test/a"> ${own}/text <a href="${mirror}/a.whl">`;
  pages["/html"] = Object.keys(html).join("") + kept;
  expect((await site.get("/m/html")).text).toBe(Object.values(html).join("") + kept);
  pages["/json"] =
    `{"url" : "https:\\/\\/files.test\\/a.whl", "size": 1.0, "note": "${own}/a \\"url\\": \\"${own}/b\\""}`;
  expect((await site.get("/m/json")).text).toBe(
    pages["/json"].replace("https:\\/\\/files.test", `${mirror}/_hosts/files.test`),
  );
});

test.for(["plain", "gzip"])(
  "every link of large %s metadata is rewritten, for clients with and without gzip",
  async (coding) => {
    const documentAt = (base: string) =>
      JSON.stringify(
        Array.from({ length: 30_000 }, (_, version) => ({
          tarball: `${base}/a/-/a-${version}.tgz`,
          pad: "é".repeat(version % 23),
        })),
      );
    const site: Site = await larder.site({ preset: "npm" }, ({ headers }) => {
      const ETag = '"v1"';
      if (headers["if-none-match"] === ETag) return { status: 304 };
      const text = documentAt(site.origin.url);
      return coding === "gzip"
        ? { headers: { ...json, ETag, "Content-Encoding": "gzip" }, body: gzipSync(text) }
        : { headers: { ...json, ETag }, body: text };
    });
    const expected = documentAt(site.url(""));
    expect((await site.get("/a")).text === expected).toBe(true);
    expect(gunzipSync((await site.get("/a", { "Accept-Encoding": "gzip" })).bytes).toString() === expected).toBe(true);
    expect(site.origin.requests[0]?.headers["accept-encoding"]).toBe("gzip");
    await until(async () => (await site.get("/a")).cache === "REVALIDATED");
  },
);

test("package bytes are never changed, whatever type and coding they come with", async () => {
  const site: Site = await larder.site({ preset: "npm" }, ({ url }) =>
    url.endsWith(".tgz")
      ? { headers: json, body: tarballAt(site) }
      : {
          headers: { "Content-Type": "application/x-tar", "Content-Encoding": "gzip" },
          body: gzipSync(tarballAt(site)),
        },
  );
  expect((await site.get("/a/-/a-1.tgz")).text).toBe(tarballAt(site));
  expect((await site.get("/download/a/1")).bytes).toEqual(gzipSync(tarballAt(site)));
});

test("links are rewritten past the cache too, but not for an npm that will write them back", async () => {
  const site = await larder.site({ preset: "npm", cache: { bypass: [{ header: "X-Live" }] } }, linking);
  const rewritten = JSON.stringify({ tarball: site.url("/a/-/a-1.tgz") });
  expect(await site.get("/a", { "X-Live": "1", Range: "bytes=0-5" })).toMatchObject({
    cache: "BYPASS",
    text: rewritten,
  });
  expect(await site.request("/a", { method: "HEAD", headers: { "X-Live": "1" } })).toMatchObject({
    status: 200,
    text: "",
  });
  expect(await site.get("/a?write=true")).toMatchObject({ cache: "BYPASS", text: tarballAt(site) });
  expect(await site.request("/a", { method: "PUT", body: "new" })).toMatchObject({ text: tarballAt(site) });
  expect(site.origin.requests.at(-1)?.body).toBe("new");
});

test("metadata that breaks off is not stored", async () => {
  larder.expectLog(/prematurely closed/);
  const site = await larder.site({ links: {}, cache: { ttl: "1h" } }, ({ number }, response) => {
    if (number > 1) return { headers: json, body: "[]" };
    response.writeHead(200, json).write("[".repeat(20_000), () => response.destroy());
    return undefined;
  });
  await expect(site.get("/a")).rejects.toThrow();
  expect(await site.get("/a")).toMatchObject({ cache: "MISS", text: "[]" });
});

test("short and full metadata stay apart with no Vary, and share their packages", async () => {
  const site = await larder.site({ ...below, preset: "npm", cache: { ttl: "1h" } }, ({ url, headers }) => ({
    headers: json,
    body: `${url} ${headers.accept}`,
  }));
  for (const cache of ["MISS", "HIT", "HIT", "HIT", "HIT"]) {
    for (const Accept of [shortMetadata, "application/json"]) {
      const reply = await site.get("/m/@shop%2fa%2Bb", { Accept });
      expect(reply).toMatchObject({
        cache,
        text: `/@shop%2fa%2Bb ${Accept}`,
        headers: { vary: expect.stringMatching(/^accept(,|$)/) },
      });
    }
  }
  await site.get("/m/a/-/a-1.tgz", { Accept: "*/*" });
  expect((await site.get("/m/a/-/a-1.tgz")).cache).toBe("HIT");
});

test("a second host gets the path as sent and no credential, and no other host can be named", async () => {
  const [files, other] = [
    await serve(() => ({ headers: { "Set-Cookie": "a=1" }, body: "wheel" })),
    await serve(() => "other"),
  ];
  const headers = { request: { set: { "X-Api-Key": "the route's" } } };
  const site = await larder.site({ ...below, preset: "pypi", links: { hosts: [files.url] }, headers }, () => "index");
  const path = `/m/_hosts/127.0.0.1%3A${files.port}/a%2bb.whl?v=%20`;
  for (const cache of ["MISS", "HIT"])
    expect(await site.get(path, { Authorization: "Bearer ann" })).toMatchObject({ cache, text: "wheel" });
  expect(files.requests).toMatchObject([{ url: "/a%2bb.whl?v=%20", headers: { host: `127.0.0.1:${files.port}` } }]);
  expect(files.requests[0]?.rawHeaders.join()).not.toMatch(/ann|route's/);

  const refused = { status: 403, reason: "not-proxied" };
  expect(await site.get(`/m/_hosts/127.0.0.1:${other.port}/a.whl`)).toMatchObject(refused);
  expect(await site.request(path, { method: "DELETE" })).toMatchObject(refused);
  expect([site.origin.count, other.count, files.count]).toEqual([0, 0, 1]);
});

test("what is private is kept for its own token alone, and never without one", async () => {
  const site = await larder.site({ preset: "npm", cache: { key: { query: false } } }, ({ url, headers }) => ({
    headers: { "Cache-Control": url.includes("private") ? "private" : "public, max-age=600" },
    body: `${headers.authorization ?? headers["x-own-token"]}`,
  }));
  for (const cache of ["MISS", "HIT", "HIT", "HIT", "HIT"]) {
    for (const path of ["/private.tgz", "/public.tgz"])
      for (const text of ["Bearer ann", "Bearer bob"])
        expect(await site.get(path, { Authorization: text })).toMatchObject({ cache, text });
  }
  expect((await site.get("/public.tgz")).text).toBe("undefined");
  for (const text of ["ann", "bob"])
    expect(await site.get("/private.tgz", { "X-Own-Token": text })).toMatchObject({ reason: "private", text });
});
