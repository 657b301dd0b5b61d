import { describe, expect, test } from "vitest";
import { type Handler, scheme, useLarder } from "../harness/index.js";
import { ways } from "./tools/upstreams.js";

const larder = useLarder();
const echoUrl: Handler = ({ url }) => url;
const redirectTo: Handler = ({ url }) => ({
  status: 302,
  headers: { Location: decodeURIComponent(url.split("?")[1]!) },
});

describe.each(ways)("$way", ({ cache }) => {
  test("stripPrefix leaves the rest of the URL byte for byte", async () => {
    const site = await larder.site({ match: { prefix: "/api/" }, rewrite: { stripPrefix: true }, cache }, echoUrl);
    const expected = {
      "/api": "/",
      "/api?a=%2f": "/?a=%2f",
      "/api/a%2fb//c%20d?x=1&x=+": "/a%2fb//c%20d?x=1&x=+",
      "//%61pi/x": "/x",
      "/api%2Fy": "/y",
    };
    for (const [asked, sent] of Object.entries(expected)) expect((await site.get(asked)).text, asked).toBe(sent);
  });

  test("a pattern's captures stay text, and the client's query follows", async () => {
    const rewrite = { pattern: "^/p/(.*)\\.html$", to: "/show/$1?name=$1" };
    const site = await larder.site({ rewrite, cache }, echoUrl);
    expect((await site.get("/p/12.html?ref=a")).text).toBe("/show/12?name=12&ref=a");
    expect((await site.get("/p/a%3Fb%26c%20%C3%A9%25.html")).text).toBe(
      "/show/a%3Fb&c%20%C3%A9%25?name=a%3Fb%26c%20%C3%A9%25",
    );
    expect((await site.get("/other?a")).text).toBe("/other?a");
    expect(await site.get("/p/...html")).toMatchObject({ status: 400, reason: "bad-target" });
    await site.update({ rewrite: { ...rewrite, to: "/show/$1?" } });
    expect((await site.get("/p/12.html?ref=a")).text).toBe("/show/12");
  });

  test("the origin gets the client's Host, its own, or a fixed one", async () => {
    const site = await larder.site({ cache }, ({ headers }) => String(headers.host));
    const sent = async (host?: string) => {
      await site.update({ host });
      return (await site.get("/", { Host: `${site.host}:8080` })).text;
    };
    expect(await sent()).toBe(`${site.host}:8080`);
    expect(await sent("upstream")).toBe(`127.0.0.1:${site.origin.port}`);
    expect(await sent("Fixed.test:81")).toBe("fixed.test:81");
  });

  test("the forwarding headers are Larder's word, not the client's", async () => {
    const site = await larder.site({ cache }, echoUrl);
    const names = ["x-forwarded-for", "x-real-ip", "x-forwarded-proto", "x-forwarded-host"];
    await site.get("/", Object.fromEntries(names.map((name) => [name, "forged"])));
    const { headers } = site.origin.requests[0]!;
    expect(names.map((name) => headers[name])).toEqual(["127.0.0.1", "127.0.0.1", scheme, site.host]);
  });

  test("request headers are set, added and removed, with variables", async () => {
    const request = {
      set: { "X-Url": "$scheme://$http_host$request_uri", "X-Parts": "$host $uri $args ${route}s $$1", "X-Empty": "" },
      add: { Via: "1.1 $remote_addr" },
      remove: ["X-Debug", "X-Real-IP"],
    };
    const site = await larder.site({ headers: { request }, cache }, echoUrl);
    await site.get("/a%0d%0ab?c=d", { "X-Url": ["1", "2"], Via: "1.1 first", "X-Debug": "1", "X-Empty": "1" });
    const { headers } = site.origin.requests[0]!;
    expect(headers).toMatchObject({
      "x-url": site.url("/a%0D%0Ab?c=d"),
      "x-parts": `${site.host} /a%0D%0Ab c=d ${site.id}s $1`,
      via: "1.1 first, 1.1 127.0.0.1",
    });
    expect(Object.keys(headers).filter((name) => /^x-(debug|real-ip|empty)$/.test(name))).toEqual([]);
  });

  test("response headers are edited by status and content type", async () => {
    const response = [
      { remove: ["X-Powered-By", "Server"], add: { Link: "</b>" } },
      { status: ["4xx", 500], set: { "X-Failed": "yes" } },
      { contentType: "text/*", set: { "X-Text": "yes", "Content-Type": "text/plain; charset=ascii" } },
    ];
    const site = await larder.site({ headers: { response }, cache }, ({ url }) => ({
      status: url === "/page" ? 200 : 404,
      headers: { "Content-Type": url === "/page" ? "Text/HTML; charset=utf-8" : "image/png", ...own },
    }));
    const own = { "X-Powered-By": "PHP", Server: "Apache", Link: "</a>" };
    const edited = async (path: string) => {
      const { headers } = await site.get(path);
      return ["x-powered-by", "server", "link", "x-failed", "x-text", "content-type"].flatMap((n) => headers[n] ?? []);
    };
    for (let round = 0; round < 2; round++)
      expect(await edited("/page")).toEqual(["</a>, </b>", "yes", "text/plain; charset=ascii"]);
    expect(await edited("/gone")).toEqual(["</a>, </b>", "yes", "image/png"]);
  });

  test("a Location that names the origin is turned into the client's, and no other is", async () => {
    const route = { match: { prefix: "/app" }, rewrite: { stripPrefix: true }, host: "upstream", cache };
    const site = await larder.site(route, redirectTo);
    const follow = async (to: string) => (await site.get(`/app?${encodeURIComponent(to)}`)).headers.location;
    expect(await follow(`${site.origin.url}/login?a=b#c`)).toBe(site.url("/app/login?a=b#c"));
    for (const other of [`${site.origin.url}0/x`, "http://example.com/x", "/x"])
      expect(await follow(other)).toBe(other);

    await site.update({
      redirects: [
        { from: "/", to: "/app/" },
        { from: "http://old.test/", to: "https://$host/" },
      ],
    });
    expect([await follow("/x"), await follow("http://old.test/x")]).toEqual(["/app/x", `https://${site.host}/x`]);
    expect(await follow("//example.com/x")).toBe("//example.com/x");
    await site.update({ redirects: false });
    expect(await follow(`${site.origin.url}/x`)).toBe(`${site.origin.url}/x`);
  });

  test("a cookie's domain, path and flags are rewritten, and its value never", async () => {
    const setCookie = [
      { name: "js_*", httpOnly: false, domain: false },
      { domain: "example.com", path: { from: "/", to: "/app" }, secure: true, sameSite: "Lax" },
    ];
    const cookies = {
      "sid=Path=/x; domain=app.internal; path=/; SameSite=None":
        "sid=Path=/x; Path=/app; Domain=example.com; Secure; SameSite=Lax",
      "own=1; Path=/cart; secure; Max-Age=5": "own=1; Path=/app/cart; Max-Age=5; Secure; SameSite=Lax",
      "js_a=1; HttpOnly; Domain=app.internal": "js_a=1",
    };
    const site = await larder.site({ setCookie, cache }, () => ({ headers: { "Set-Cookie": Object.keys(cookies) } }));
    expect((await site.get("/")).headers["set-cookie"]).toEqual(Object.values(cookies));
  });
});

test("response edits are made for each client, on hits too, and changing them keeps the cache", async () => {
  const site = await larder.site({ cache: { ttl: "1h" } }, echoUrl);
  await site.get("/", { Origin: "https://first.test" });
  await site.update({ headers: { response: { set: { "X-For": "$http_origin $cookie_a $upstream_cache_status" } } } });
  const { headers } = await site.get("/", { Origin: "https://second.test", Cookie: "b=1; a=2" });
  expect(headers["x-for"]).toBe("https://second.test 2 HIT");
});

test("a variable that differs by client reaches the origin only with the key, and then keeps clients apart", async () => {
  const headers = { request: { set: { "X-Currency": "$cookie_currency" } } };
  const site = await larder.site({ cache: { ttl: "1h" } }, (request) => String(request.headers["x-currency"]));
  await expect(site.update({ headers })).rejects.toThrow("the cookie currency");
  await site.update({ cache: { ttl: "1h", key: { cookies: ["currency"] } } });
  const seen = [];
  for (const currency of ["eur", "usd", "eur"])
    seen.push((await site.get("/", { Cookie: `currency=${currency}` })).text);
  expect([seen, site.origin.count]).toEqual([["eur", "usd", "eur"], 2]);
});

test("credentials that the route sets are everyone's, so the response is stored", async () => {
  const headers = { request: { set: { Authorization: "Bearer route" } } };
  const site = await larder.site({ headers, cache: { ttl: "1h" } }, (request) => String(request.headers.authorization));
  await site.get("/", { Authorization: "Bearer ann" });
  expect(await site.get("/")).toMatchObject({ text: "Bearer route", cache: "HIT" });
});

test("a change of the rewrite or of a request header leaves the cached entries behind", async () => {
  const site = await larder.site({ cache: { ttl: "1h" } }, ({ url, headers }) => `${url} ${String(headers["x-a"])}`);
  await site.get("/a");
  await site.update({ rewrite: { pattern: "^/a$", to: "/b" } });
  expect((await site.get("/a")).text).toBe("/b undefined");
  await site.update({ headers: { request: { set: { "X-A": "1" } } } });
  expect((await site.get("/a")).text).toBe("/b 1");
});

test("a route answers by itself, with a status and a body or with a redirect", async () => {
  const respond = { status: 403, body: "<h1>Nö</h1>", contentType: "text/html; charset=utf-8" };
  const headers = { response: { set: { "X-Robots-Tag": "none" } } };
  const site = await larder.site({ upstream: { respond }, headers }, echoUrl);
  expect(await site.request("/", { method: "POST", body: "a" })).toMatchObject({
    ...{ status: 403, text: respond.body, reason: "fixed-answer" },
    headers: { "content-type": respond.contentType, "x-robots-tag": "none" },
  });
  expect(await site.request("/", { method: "HEAD" })).toMatchObject({ text: "", headers: { "content-length": "12" } });

  await site.update({ upstream: { respond: { status: 308, redirect: "https://www.$host$request_uri" } } });
  expect(await site.get("/a%0D?b")).toMatchObject({
    status: 308,
    headers: { location: `https://www.${site.host}/a%0D?b` },
  });
  await site.update({ upstream: { respond: { status: 204 } } });
  expect([(await site.get("/")).status, site.origin.count]).toEqual([204, 0]);
});
