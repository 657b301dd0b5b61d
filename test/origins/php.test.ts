import { createHash, randomBytes } from "node:crypto";
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { until, useLarder } from "../harness/index.js";
import { loadRecipe } from "../harness/recipe.js";
import { blog } from "./tools/blog.js";
import { folderWith, useSharedFolder } from "./tools/files.js";
import { usePhpFpm } from "./tools/php-fpm.js";
import { rawOrigin } from "./tools/servers.js";
import { putUpstream, refusing, siteOn, ways } from "./tools/upstreams.js";

const shared = useSharedFolder();
const php = await usePhpFpm(shared);
const larder = useLarder({ flags: ["--folders", shared] });
const showServer = "<?php echo json_encode($_SERVER);";

function siteWith(files: Record<string, string>, route: object = {}, fastcgi: object = {}) {
  const root = folderWith(shared, files);
  return siteOn(larder, { servers: [{ url: php.socket }], fastcgi: { root, ...fastcgi } }, route);
}

describe.each(ways)("$way", ({ cache }) => {
  test("a file is served if it exists, a script is run with its path info, and the rest goes to index.php", async () => {
    const scripts = { "index.php": showServer, "a b.php": showServer, "admin/index.php": showServer };
    const site = await siteWith({ ...scripts, "a.css": "style" }, { cache });
    const run = async (path: string) => {
      const { SCRIPT_NAME, PATH_INFO = "", QUERY_STRING, REQUEST_URI } = JSON.parse((await site.get(path)).text);
      expect(REQUEST_URI).toBe(path);
      return [SCRIPT_NAME, PATH_INFO, QUERY_STRING];
    };
    expect((await site.get("/a.css")).text).toBe("style");
    expect(await run("/")).toEqual(["/index.php", "", ""]);
    expect(await run("/2026/hello/?p=1%262")).toEqual(["/index.php", "", "p=1%262"]);
    expect(await run("/a%20b.php/x%20y/z.php?q")).toEqual(["/a b.php", "/x y/z.php", "q"]);
    expect(await run("/admin/")).toEqual(["/admin/index.php", "", ""]);
    expect((await site.get("/admin")).headers.location).toBe("/admin/");
  });

  test("a script's status, repeated headers and long body all arrive", async () => {
    const script = `<?php http_response_code(404); setcookie('a', '1'); setcookie('b', '2');
      header('X-Accel-Redirect: /a'); header('Larder-Outcome: stale'); echo str_repeat('x', 3000000);`;
    const site = await siteWith({ "index.php": script }, { cache });
    const { status, headers, bytes, rawHeaders } = await site.get("/");
    expect([status, headers["set-cookie"], bytes.length]).toEqual([404, ["a=1", "b=2"], 3_000_000]);
    expect(rawHeaders.join()).not.toMatch(/accel|larder-/i);
    expect(await site.request("/", { method: "HEAD" })).toMatchObject({ status: 404, text: "" });
  });

  test("a script that dies half way is not passed off as whole, or stored", async () => {
    larder.expectLog(/ended early|prematurely closed|reset by peer|broken pipe/i);
    const dies = `<?php echo str_repeat('x', 100000); flush(); exec('kill -9 ' . getmypid());`;
    const site = await siteWith(
      { "dies.php": dies, "short.php": "<?php header('Content-Length: 9'); echo 'a';" },
      { cache },
    );
    for (const path of ["/dies.php", "/dies.php", "/short.php", "/short.php"]) {
      expect([502, "broken off"]).toContain(
        await site.get(path).then(
          ({ status }) => status,
          () => "broken off",
        ),
      );
    }
  });

  test("a server that stalls, refuses or sends garbage is named, or passed over for the next", async () => {
    larder.expectLog(/FastCGI server/);
    const fastcgi = { root: folderWith(shared, { "index.php": "up" }) };
    const failing = {
      "origin-timeout": (await rawOrigin(() => undefined, "fastcgi")).url,
      "origin-invalid": (await rawOrigin((socket) => socket.write("HTTP/1.1 400 Bad\r\n\r\n"), "fastcgi")).url,
      "origin-unreachable": `fastcgi://127.0.0.1:${(await refusing()).port}`,
    };
    for (const [reason, url] of Object.entries(failing)) {
      const site = await siteOn(larder, { servers: [{ url }], fastcgi }, { cache, timeouts: { read: "500ms" } });
      expect(await site.get("/")).toMatchObject({ status: reason === "origin-timeout" ? 504 : 502, reason });
      await putUpstream(larder, { servers: [{ url }, { url: php.tcp, backup: true }], fastcgi }, site.pool);
      expect((await site.get("/")).text).toBe("up");
    }
  });
});

test("a script gets the request's variables and the upstream's, but never a client's Proxy header", async () => {
  const site = await siteWith({ "index.php": showServer }, {}, { params: { APP_ENV: "live", HTTPS: "on" } });
  const headers = { Host: `${site.host}:81`, Proxy: "a.test", Cookie: ["a=1", "b=2"], X_Real_IP: "forged" };
  const variables = JSON.parse((await site.get("/", { ...headers, "X-Long": "a".repeat(20_000) })).text);
  expect(variables).toMatchObject({
    ...{ APP_ENV: "live", HTTPS: "on", SERVER_NAME: site.host, SERVER_PORT: "81", HTTP_HOST: headers.Host },
    ...{
      REMOTE_ADDR: "127.0.0.1",
      HTTP_X_REAL_IP: "127.0.0.1",
      HTTP_COOKIE: "a=1; b=2",
      HTTP_X_LONG: "a".repeat(20_000),
    },
  });
  expect(Object.keys(variables).filter((name) => /PROXY|LARDER/.test(name))).toEqual([]);
});

test("the Proxy header is not even sent, for servers that do not drop it themselves", async () => {
  larder.expectLog(/FastCGI server/);
  const server = await rawOrigin((socket) => socket.end(), "fastcgi");
  const fastcgi = { root: folderWith(shared, { "index.php": "" }), remoteRoot: "/app" };
  await (
    await siteOn(larder, { servers: [{ url: server.url }], fastcgi })
  ).get("/", { Proxy: "a.test", Accept: "a/b" });
  expect(server.received).toContain("HTTP_ACCEPTa/b");
  expect(server.received).toContain("SCRIPT_FILENAME/app/index.php");
  expect(server.received).not.toContain("HTTP_PROXY");
});

test.each([{}, { "Transfer-Encoding": "chunked" }])("a large body arrives whole, with headers %j", async (headers) => {
  const site = await siteWith({ "index.php": "<?php echo md5(file_get_contents('php://input'));" });
  for (const body of [randomBytes(5_000_000), randomBytes(10), Buffer.alloc(0)]) {
    const { text } = await site.request("/", { method: "POST", headers, body });
    expect(text).toBe(createHash("md5").update(body).digest("hex"));
  }
});

test("a script that does not exist is never run in place of another", async () => {
  const site = await siteWith({ "index.php": "front", "upload.jpg": "<?php echo 'ran';", "a.php/b.txt": "" });
  const paths = [
    "/missing.php",
    "/upload.jpg/x.php",
    "/upload.jpg%2Fx.php",
    "/upload.jpg%20.php",
    "/a.php",
    "/a.php/c",
  ];
  for (const path of paths) expect((await site.get(path)).status, path).toBe(404);
  expect((await site.get("/upload.jpg")).text).toBe("<?php echo 'ran';");
});

test("PHP source is never served as a file", async () => {
  const names = ["a.PHP", "a.php~", "a.php.bak", "a.phtml", "a.php5", "a.phar", "a.inc", ".hidden.php"];
  const root = folderWith(shared, Object.fromEntries([...names, "a.php"].map((name) => [name, "<?php // secret"])));
  symlinkSync("a.php", join(root, "link.txt"));
  const site = await siteOn(larder, { servers: [{ url: php.socket }], fastcgi: { root } });
  for (const name of [...names, "link.txt"]) expect((await site.get(`/${name}`)).status, name).toBe(403);
  for (const path of ["/a.php", "/a.ph%70", "/a.php/", "/a.php%20", "/a.php.", "//a.php", "/a.php%3F"]) {
    expect((await site.get(path)).text, path).not.toContain("secret");
  }
});

test("a script's lifetime, tags and validators steer the cache", async () => {
  const tagged = "<?php header('X-Accel-Expires: 600'); header('Surrogate-Key: post'); echo hrtime(true);";
  const validated = `<?php header('Cache-Control: no-cache'); header('ETag: "1"');
    if (isset($_SERVER['HTTP_IF_NONE_MATCH'])) http_response_code(304); else echo 'page';`;
  const site = await siteWith({ "index.php": tagged, "etag.php": validated });
  const { text } = await site.get("/");
  expect(await site.get("/")).toMatchObject({ text, cache: "HIT" });
  await larder.purge({ tags: ["post"] });
  expect((await site.get("/")).text).not.toBe(text);
  await site.get("/etag.php");
  expect(await site.get("/etag.php")).toMatchObject({ text: "page", cache: "REVALIDATED" });
});

test("a status is retried on the next server, and a health check asks PHP-FPM's own ping", async () => {
  const script = "<?php if (!file_exists('seen')) { touch('seen'); http_response_code(503); } echo 'page';";
  const upstream = {
    servers: [{ url: php.socket }, { url: php.tcp }],
    fastcgi: { root: folderWith(shared, { "index.php": script }) },
  };
  const site = await siteOn(larder, {
    ...upstream,
    retry: { on: [503] },
    healthCheck: { path: "/ping", interval: "1h" },
  });
  expect(await site.get("/")).toMatchObject({ status: 200, text: "page" });
  const health = async () => (await larder.api("GET", `/v1/upstreams/${site.pool}/health`)).body.items[0].servers[0];
  expect(await until(async () => (await health()).lastCheck)).toBe("200");
});

test("the wordpress recipe shares pages among visitors alone, and takes the plugin's purge", async () => {
  const addresses = { "unix:/run/php/php-fpm.sock": php.socket, "/var/www/wordpress": folderWith(shared, blog) };
  await loadRecipe(larder, "wordpress", addresses);
  const Host = "www.example.com";
  const get = (path: string, Cookie?: string) => larder.request(path, { headers: { Host, Cookie } });
  const post = (path: string, body: string) =>
    larder.request(path, {
      method: "POST",
      body,
      headers: { Host, "Content-Type": "application/x-www-form-urlencoded" },
    });

  const session = (await post("/wp-login.php", "log=ann")).headers["set-cookie"]?.[0]?.split(";")[0];
  const anns = { cache: "BYPASS", text: "Hello at /hello/ for ann, cart 0" };
  expect(await get("/hello/", session)).toMatchObject(anns);
  expect(await get("/hello/?utm_source=a", "_ga=1")).toMatchObject({ cache: "MISS" });
  expect(await get("/hello/", session)).toMatchObject(anns);
  expect((await get("/hello/", "woocommerce_items_in_cart=2")).text).toContain("cart 2");
  expect(await get("/hello/")).toMatchObject({ cache: "HIT", text: "Hello at /hello/ for anyone, cart 0" });
  for (const path of ["/wp-admin/", "/cart/", "/checkout/", "/?preview=true"])
    expect((await get(path)).cache).toBe("BYPASS");

  await post("/wp-admin/post.php", `content=Edited&cache=http://127.0.0.1:${larder.port}`);
  expect((await get("/hello/")).text).toMatch(/^Edited/);
  expect((await get("/wp-content/themes/plain/style.css")).text).toBe("body {}");
  for (const path of ["shell.php", "shell.php/a.jpg"])
    expect((await get(`/wp-content/uploads/${path}`)).status).toBe(403);
  for (const reply of [await get("/wp-content/uploads/kit/"), await post("/wp-content/uploads/kit", "")])
    expect(reply.text).not.toContain("ran");
  expect((await get("/wp-content/uploads/kit/logo.svg")).text).toBe("<svg/>");
});
