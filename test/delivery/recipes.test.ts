import { chmodSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { afterAll, expect, test } from "vitest";
import { gate, type HeaderLines, serve, useLarder } from "../harness/index.js";
import { loadRecipe } from "../harness/recipe.js";
import { makeFolder, removeFolder } from "../harness/scratch.js";
import { newFile, sendFile } from "./files.js";

const root = makeFolder();
chmodSync(root, 0o755);
afterAll(() => removeFolder(root));
const larder = useLarder({ flags: ["--folders", root] });
const clientOf = (Host: string) => (path: string, headers?: HeaderLines) =>
  larder.request(path, { headers: { Host, ...headers } });

test("spa: assets last a year, index.html is never kept and answers unknown paths, and the API is cached apart", async () => {
  mkdirSync(join(root, "assets"));
  writeFileSync(join(root, "assets", "app.1a2b.js"), "script");
  const api = await serve(({ headers }) => `for ${headers.cookie}`);
  await loadRecipe(larder, "spa", { "/srv/app": root, "http://api.example.com:3000": api.url });
  const get = clientOf("app.example.com");
  const told = (control: string) => ({ "cache-control": control });

  for (const cache of ["MISS", "HIT"]) {
    const headers = told("max-age=31536000, immutable");
    expect(await get("/assets/app.1a2b.js", { Cookie: "sid=1" })).toMatchObject({ cache, text: "script", headers });
    expect(await get("/api/news")).toMatchObject({ cache, text: "for undefined", headers: told("no-cache") });
  }
  expect(await get("/api/news", { Cookie: "sid=1" })).toMatchObject({ cache: "BYPASS", text: "for sid=1" });
  for (const text of ["first build", "second build"]) {
    writeFileSync(join(root, "index.html"), text);
    for (const path of ["/", "/users/7"])
      expect(await get(path)).toMatchObject({ status: 200, text, headers: told("no-store") });
  }
  const missing = await get("/assets/gone.js");
  expect([missing.status, String(missing.headers["cache-control"])]).toEqual([
    404,
    expect.not.stringContaining("max-age"),
  ]);
});

test("static-subpath: files are cached and can be refreshed, and the rest is not buffered", async () => {
  const rest = gate();
  const app = await serve(async ({ url, number }, response) => {
    if (url !== "/export") return `version ${number}`;
    response.write("first rows");
    await rest.wait();
    response.end();
  });
  await loadRecipe(larder, "static-subpath", { "http://app.example.com:8000": app.url });
  const get = clientOf("app.example.com");

  for (const cache of ["MISS", "HIT"]) {
    for (const path of ["/static/a.css", "/media/b.png"])
      expect(await get(path, { Cookie: "sid=1" })).toMatchObject({ cache });
  }
  expect(await get("/static/a.css", { "X-Refresh": "a guess" })).toMatchObject({ text: "version 1" });
  await get("/static/a.css", { "X-Refresh": "change-me" });
  expect(await get("/static/a.css")).toMatchObject({ cache: "HIT", text: "version 3" });

  const { body, headers } = await larder.open("/export", { headers: { Host: "app.example.com" } });
  for await (const bytes of body) {
    expect([headers["x-cache-status"], String(bytes)]).toEqual(["BYPASS", "first rows"]);
    rest.open();
  }
});

test("video: a seek fetches only its slice, and playlists are fetched whole", async () => {
  const mebibyte = 1024 * 1024;
  const file = newFile(5 * mebibyte);
  const storage = await serve((request) => (request.url === "/live.m3u8" ? "#EXTM3U" : sendFile(file, request)));
  await loadRecipe(larder, "video", { "http://storage.example.com:9000": storage.url });
  const get = clientOf("video.example.com");

  for (const [cache, from] of [
    ["MISS", 3.5 * mebibyte],
    ["HIT", 3 * mebibyte],
  ] as const) {
    const reply = await get("/film.mp4", { Range: `bytes=${from}-${from + 99}`, Cookie: "_ga=1" });
    expect(reply).toMatchObject({ status: 206, cache, bytes: file.bytes.subarray(from, from + 100) });
  }
  await get("/live.m3u8");
  const ranges = storage.requests.map(({ headers }) => headers.range);
  expect(ranges).toEqual([`bytes=${3 * mebibyte}-${4 * mebibyte - 1}`, undefined]);
  expect((await get("/film.mp4")).bytes.equals(file.bytes)).toBe(true);
});

test("fragments: each part has its own policy, and the whole is gzipped", async () => {
  const menu = "<li>item</li>".repeat(100);
  const shop = await serve(({ url, headers }) => {
    const parts: Record<string, string> = { "/fragments/menu": menu, "/me/name": `${headers.cookie}` };
    const page = `${headers.cookie} <!--# include virtual="/me/name" --> <!--# include virtual="/fragments/menu" -->`;
    return { headers: { "content-type": "text/html" }, body: parts[url] ?? page };
  });
  await loadRecipe(larder, "fragments", { "http://shop.example.com:3000": shop.url });
  async function read(path: string, Cookie: string): Promise<string> {
    const { bytes, headers } = await clientOf("shop.example.com")(path, { Cookie, "Accept-Encoding": "gzip" });
    expect(headers["cache-control"]).toContain("private");
    return gunzipSync(bytes).toString();
  }

  for (const user of ["sid=ann", "sid=bob"]) {
    expect(await read("/", user)).toBe(`undefined ${user} ${menu}`);
    expect(await read("/cart", user)).toBe(`${user} ${user} ${menu}`);
  }
  const timesAsked = (path: string) => shop.requests.filter(({ url }) => url === path).length;
  expect(["/", "/fragments/menu", "/cart", "/me/name"].map(timesAsked)).toEqual([1, 1, 2, 4]);
});
