import { execFileSync } from "node:child_process";
import { chmodSync, readdirSync, rmSync, symlinkSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { serve, until, useLarder } from "../harness/index.js";
import { loadRecipe } from "../harness/recipe.js";
import { folderWith, useSharedFolder } from "./tools/files.js";
import { stalling, ways } from "./tools/upstreams.js";

const [allowed, elsewhere] = [useSharedFolder(), useSharedFolder()];
// A data folder and a cache disk inside --folders, as when that is /var.
const [dataDir, disk] = [join(allowed, "data"), join(allowed, "disk")];
writeFileSync(join(elsewhere, "zones.yaml"), `zones: [{ name: default, path: "${disk}" }]`);
const larder = useLarder({ dataDir, flags: ["--folders", allowed, "--zones", join(elsewhere, "zones.yaml")] });

const siteIn = (folder: string | object, route: object = {}) =>
  larder.site({ upstream: { folder }, ...route }, stalling);

describe.each(ways)("$way", ({ cache }) => {
  test("a file has its type, whatever characters its name holds", async () => {
    const types = {
      "a.html": "text/html; charset=utf-8",
      "app.MJS": "text/javascript; charset=utf-8",
      "sub/é +%?#.png": "image/png",
      LICENSE: "application/octet-stream",
    };
    const site = await siteIn(folderWith(allowed, Object.fromEntries(Object.keys(types).map((n) => [n, n]))), {
      cache,
    });
    for (const [name, type] of Object.entries(types)) {
      const reply = await site.get(`/${encodeURIComponent(name).replace("%2F", "/")}?v=1`);
      expect([reply.text, reply.headers["content-type"]]).toEqual([name, type]);
    }
  });

  test("ranges, validators and HEAD work, and other methods do not", async () => {
    const site = await siteIn(folderWith(allowed, { "a.txt": "0123456789", empty: "" }), { cache });
    const part = await site.get("/a.txt", { Range: "bytes=2-4" });
    expect(part).toMatchObject({ status: 206, text: "234", headers: { "content-range": "bytes 2-4/10" } });
    const { etag, "last-modified": modified } = part.headers;
    expect((await site.get("/a.txt", { "If-None-Match": etag })).status).toBe(304);
    expect((await site.get("/a.txt", { "If-Modified-Since": modified })).status).toBe(304);
    expect((await site.get("/a.txt", { "If-None-Match": '"other"', "If-Modified-Since": modified })).status).toBe(200);
    expect((await site.get("/a.txt", { Range: "bytes=2-4", "If-Range": '"other"' })).text).toBe("0123456789");
    expect((await site.get("/a.txt", { Range: "bytes=20-" })).status).toBe(416);
    expect((await site.get("/a.txt", { "If-Match": '"other"' })).status).toBe(412);
    expect((await site.request("/a.txt", { method: "HEAD" })).headers["content-length"]).toBe("10");
    expect(await site.request("/a.txt", { method: "PUT" })).toMatchObject({
      status: 405,
      headers: { allow: "GET, HEAD" },
    });
    expect(await site.get("/empty")).toMatchObject({ status: 200, text: "" });
  });

  test("a folder gives its index behind a slash, and is never listed", async () => {
    const root = folderWith(allowed, { "index.html": "home", "docs/start.html": "docs", "bare/a.txt": "" });
    const route = { match: { prefix: "/site" }, rewrite: { stripPrefix: true }, cache };
    const site = await siteIn({ root, index: ["index.html", "start.html"] }, route);
    expect([(await site.get("/site/")).text, (await site.get("/site/docs/")).text]).toEqual(["home", "docs"]);
    for (const [asked, location] of Object.entries({ "/site": "/site/", "//site/docs?a": "/site/docs/?a" })) {
      expect(await site.get(asked)).toMatchObject({ status: 301, headers: { location } });
    }
    for (const path of ["bare/", "missing", "index.html/"]) expect((await site.get(`/site/${path}`)).status).toBe(404);
  });
});

test("the fallback answers for what is missing, but not for what is refused", async () => {
  const root = folderWith(allowed, { "index.html": "app", "a.js": "script" });
  const site = await siteIn({ root, fallback: "index.html" });
  expect(await site.get("/users/1")).toMatchObject({ status: 200, text: "app" });
  expect([(await site.get("/a.js")).text, (await site.get("/.env")).status]).toEqual(["script", 403]);
});

test("dot files are refused in any spelling, except under /.well-known/", async () => {
  const hidden = [".env", ".git/config", "a/.htpasswd", ".well-known/.key", "a/.well-known/b", ".well-known-not/a"];
  const root = folderWith(allowed, Object.fromEntries([...hidden, ".well-known/a/b"].map((name) => [name, "text"])));
  symlinkSync(".env", join(root, "env"));
  const site = await siteIn(root);
  for (const path of [...hidden, "%2eenv", "a%2F.htpasswd", "env"])
    expect((await site.get(`/${path}`)).status).toBe(403);
  expect((await site.get("/.well-known/a/b")).text).toBe("text");
});

test("no path and no link leads out of the root", async () => {
  const [root, sibling] = [folderWith(allowed, { "a.txt": "inside" }), folderWith(allowed, { "b.txt": "secret" })];
  const links = {
    inside: "a.txt",
    file: join(sibling, "b.txt"),
    folder: sibling,
    "index.html": join(sibling, "b.txt"),
  };
  for (const [name, target] of Object.entries(links)) symlinkSync(target, join(root, name));
  const site = await siteIn(root);
  expect((await site.get("/inside")).text).toBe("inside");
  const up = `${sibling.slice(allowed.length)}/b.txt`;
  for (const path of ["/file", "/folder/b.txt", "/", `/..${up}`, `/%2e%2e${up}`, `/..%2f${up}`, "/a.txt%00"]) {
    expect([400, 403, 404], path).toContain((await site.get(path)).status);
  }
});

test("a root follows its link at once, but only within --folders", async () => {
  larder.expectLog(/is not in --folders|cannot reach it/);
  const current = join(allowed, "current");
  const site = await siteIn(current, { cache: false });
  const deploy = (parent: string, text: string) => {
    rmSync(current, { force: true });
    symlinkSync(folderWith(parent, { "a.txt": text }), current);
    return site.get("/a.txt");
  };
  expect(await site.get("/a.txt")).toMatchObject({ status: 502, reason: "origin-unresolved" });
  expect([(await deploy(allowed, "one")).text, (await deploy(allowed, "two")).text]).toEqual(["one", "two"]);
  expect((await deploy(elsewhere, "secret")).status).toBe(502);
  await expect(siteIn(elsewhere)).rejects.toThrow("--folders");
});

test("Larder's own files and sockets are out of every rule's reach", async () => {
  larder.expectLog(/one of Larder's own/);
  const [socket, link] = [join(dataDir, "node/sockets/admin.sock"), join(allowed, "app.sock")];
  await expect(siteIn(dataDir)).rejects.toThrow("data folder");
  await expect(larder.site({ upstream: `unix:${socket}` }, stalling)).rejects.toThrow("own sockets");

  const site = await siteIn(allowed);
  await (await larder.site({ cache: { ttl: "1h" } }, () => "someone's page")).get("/");
  const cached = await until(() =>
    readdirSync(disk, { recursive: true, encoding: "utf8" }).find((name) => /\w{32}$/.test(name)),
  );
  for (const path of ["/data/node/state/rules", `/disk/${cached}`])
    expect((await site.get(path)).status, path).toBe(403);
  await site.update({ upstream: `unix:${link}` });
  symlinkSync(socket, link);
  expect(await site.get("/healthz")).toMatchObject({ status: 502, reason: "origin-unresolved" });
});

test("what is not a file that the workers can read is not served, and holds nobody up", async () => {
  larder.expectLog(/Permission denied|not a regular file/);
  const root = folderWith(allowed, { "closed.txt": "secret" });
  chmodSync(join(root, "closed.txt"), 0);
  execFileSync("mkfifo", [join(root, "pipe")]);
  const site = await siteIn(root);
  expect([(await site.get("/closed.txt")).status, (await site.get("/pipe")).status]).toEqual([403, 404]);
});

test("a file is cached and purged like any response, and asked about by its validators", async () => {
  const root = folderWith(allowed, { "a.txt": "old" });
  const site = await siteIn(root, { cache: { ttl: "1h" } });
  await site.get("/a.txt");
  writeFileSync(join(root, "a.txt"), "new");
  expect(await site.get("/a.txt")).toMatchObject({ text: "old", cache: "HIT" });

  await site.update({ cache: { ttl: 0 } });
  await larder.purge({ urls: [site.url("/a.txt")] });
  expect(await site.get("/a.txt")).toMatchObject({ text: "new", cache: "MISS" });
  expect(await site.get("/a.txt")).toMatchObject({ text: "new", cache: "REVALIDATED" });
  // As a rollback does: other content with an earlier date.
  writeFileSync(join(root, "a.txt"), "older");
  utimesSync(join(root, "a.txt"), 1, 1);
  expect((await site.get("/a.txt")).text).toBe("older");
});

test("the ghost recipe caches pages without their cookie, reads images from disk and leaves the admin alone", async () => {
  const origin = await serve(({ url, headers }) => ({
    headers: { "Set-Cookie": "ghost-admin-api-session=new", "Cache-Control": "no-cache, private, no-store, max-age=0" },
    body: `${url} for ${headers.cookie ?? "anyone"}`,
  }));
  const content = folderWith(allowed, { "images/a.png": "image", "themes/casper/assets/a.css": "style" });
  await loadRecipe(larder, "ghost", { "http://ghost.example.com:2368": origin.url, "/var/www/ghost/content": content });
  const get = (path: string, Cookie?: string) =>
    larder.request(path, { headers: { Host: "blog.example.com", Cookie } });

  const pages = [await get("/post/", "ghost-admin-api-session=ann"), await get("/post/")];
  expect(pages.map(({ cache, text, headers }) => [cache, text, headers["set-cookie"]])).toEqual([
    ["MISS", "/post/ for anyone", undefined],
    ["HIT", "/post/ for anyone", undefined],
  ]);
  expect([(await get("/content/images/a.png")).text, (await get("/assets/a.css")).text]).toEqual(["image", "style"]);
  expect(origin.count).toBe(1);

  for (const [path, cookie] of [
    ["/ghost/", "s=ann"],
    ["/ghost/", "s=bob"],
    ["/post/", "ghost-members-ssr=cy"],
  ] as const) {
    const headers = { "set-cookie": ["ghost-admin-api-session=new"] };
    expect(await get(path, cookie)).toMatchObject({ cache: "BYPASS", text: `${path} for ${cookie}`, headers });
  }
});
