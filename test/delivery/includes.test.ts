import { gunzipSync, gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { type Answer, gate, type Handler, scheme, serve, type Site, useLarder } from "../harness/index.js";
import { sendFile } from "./files.js";

const larder = useLarder();
const ssi = { ssi: true, cache: { ttl: "1h", cookies: "ignore", bypass: [{ path: "^/live" }] } };
const include = (reference: string) => `<!--# include virtual="${reference}" -->`;
const html = (body: string, headers = {}) => ({ headers: { "content-type": "text/html", ...headers }, body });
const timesAsked = ({ origin }: Site, path: string) => origin.requests.filter(({ url }) => url === path).length;

/** A site of HTML pages. What it lacks is a 404 with a page of its own. */
function siteOf(pages: Record<string, string | Handler>, fields: object = {}): Promise<Site> {
  return larder.site({ ...ssi, ...fields }, (request, response) => {
    const page = pages[request.url] ?? ((): Answer => ({ ...html("Not found"), status: 404 }));
    return typeof page === "string" ? html(page) : page(request, response);
  });
}

async function addRoute({ id, host, origin }: Site, prefix: string, fields: object): Promise<void> {
  const route = { id: `${id}-${prefix.slice(1)}`, match: { hosts: [host], prefix }, upstream: origin.url, ...fields };
  expect((await larder.api("POST", "/v1/routes", route)).status).toBe(201);
}

test("a cached page includes each user's own fragment, and tells outer caches that it is private", async () => {
  const shared = { "cache-control": "public, s-maxage=600", "cdn-cache-control": "max-age=600", etag: '"page"' };
  const site = await siteOf({
    "/": () => html(`Hello ${include("/live/name")}!`, shared),
    "/live/name": ({ headers }) => html(String(headers.cookie), { "set-cookie": `seen=${headers.cookie}` }),
  });
  for (const Cookie of ["ann", "bob", "ann"]) {
    const { text, headers } = await site.get("/", { Cookie, "If-None-Match": '"page"', Range: "bytes=0-3" });
    expect([text, headers["set-cookie"]]).toEqual([`Hello ${Cookie}!`, [`seen=${Cookie}`]]);
    expect(headers["cache-control"]).toContain("private");
    expect(headers["cache-control"]).not.toMatch(/public|s-maxage/);
    expect(Object.keys(headers).join()).not.toMatch(/etag|cdn-cache-control|larder-/);
  }
  expect(timesAsked(site, "/")).toBe(1);
});

test("an uncached page includes a cached fragment, which has its own purges", async () => {
  const site = await siteOf({
    "/live/page": ({ method, body }) => html(`${method}${body} ${include("../menu")}`),
    "/menu": ({ method }) => html(`${method} menu ${timesAsked(site, "/menu")}`),
  });
  expect(await site.get("/live/page")).toMatchObject({ cache: "BYPASS", text: "GET GET menu 1" });
  expect(await site.request("/live/page", { method: "POST", body: "ed" })).toMatchObject({ text: "POSTed GET menu 1" });
  await larder.purge({ urls: [site.url("/menu")] });
  expect(await site.get("/live/page")).toMatchObject({ text: "GET GET menu 2" });
});

test("the answer to a write includes what the write changed", async () => {
  let items = 0;
  const site = await siteOf(
    { "/add": () => html(`${++items} ${include("/count")}`), "/count": () => html(`${items}`) },
    { purge: { onWrite: [{ path: "^/add$", prefixes: ["/count"] }] } },
  );
  for (const text of ["1 1", "2 2"]) expect(await site.request("/add", { method: "POST" })).toMatchObject({ text });
});

test.each([{ ssi: true }, { visitorCookie: { name: "uid" } }])(
  "a route with %j cannot replace the Cache-Control that keeps a response private",
  async (fields) => {
    const headers = { response: { set: { "Cache-Control": "public, max-age=60" } } };
    const { status, body } = await larder.api("PUT", "/v1/routes/a", {
      upstream: "http://127.0.0.1:1",
      headers,
      ...fields,
    });
    expect([status, body.errors[0].message]).toEqual([400, expect.stringContaining("use browser")]);
  },
);

test("a page whose parts are all shared stays public; one keyed, varying or no-store part changes that", async () => {
  const control = { "cache-control": "public, max-age=600" };
  const parts = { "/same": control, "/brief": { "cache-control": "max-age=5" }, "/keyed": control };
  const more = { "/varying": { ...control, vary: "Cookie" }, "/secret": { "cache-control": "no-store" } };
  const site = await larder.site(ssi, ({ url }) =>
    url.startsWith("/page") ? html(include(url.slice(5)), control) : html("part", { ...parts, ...more }[url]),
  );
  await addRoute(site, "/keyed", { cache: { key: { cookies: ["sid"] } } });
  const told = {
    same: /^public, max-age=600$/,
    brief: /^no-cache$/,
    keyed: /private/,
    varying: /private/,
    secret: /no-store/,
  };
  for (const [part, expected] of Object.entries(told)) {
    for (const cache of ["MISS", "HIT"]) {
      const headers = { "cache-control": expect.stringMatching(expected) };
      expect(await site.get(`/page/${part}`), part).toMatchObject({ cache, text: "part", headers });
    }
  }
});

test("an include passes its own route's auth and address rules, as the client and no more", async () => {
  const service = await serve(({ headers }) => ({
    status: headers.cookie === undefined ? 401 : 200,
    headers: { "X-User": headers.cookie },
    body: "Please sign in",
  }));
  const site = await siteOf(
    {
      "/": `[${include("/account")}][${include("/office")}][${include("/seen")}]`,
      "/account": ({ headers }) => html(`for ${headers["x-user"]}`),
      "/office": "internal",
      "/seen": ({ headers }) =>
        html(`${headers["x-api-key"]} ${headers["x-forwarded-for"]} ${headers["x-forwarded-proto"]}`),
    },
    { headers: { request: { set: { "X-Api-Key": "secret" } } } },
  );
  await addRoute(site, "/account", { auth: { url: service.url, forward: ["X-User"] }, cache: { ttl: "1h" } });
  await addRoute(site, "/office", { allow: ["10.0.0.0/8"] });
  await addRoute(site, "/seen", { cache: false });
  const forged = { "X-User": "root", "Larder-Includer": '{"address":"10.0.0.1","scheme":"http"}' };
  for (const Cookie of ["ann", undefined, "bob", "ann"]) {
    const account = Cookie === undefined ? "" : `for ${Cookie}`;
    expect((await site.get("/", { ...forged, Cookie })).text).toBe(`[${account}][][undefined 127.0.0.1 ${scheme}]`);
  }
  expect(timesAsked(site, "/account")).toBe(2);
});

test.each(["/page", "/live"])("%s is assembled though the origin would gzip, and is then gzipped", async (path) => {
  const filler = "filler ".repeat(300);
  const site = await larder.site(ssi, ({ url, headers }) => {
    const body = url === "/part" ? filler : `<p>${include("/part")}</p>`;
    const packed = { ...html("", { "content-encoding": "gzip" }), body: gzipSync(body) };
    return headers["accept-encoding"] || url === "/part" ? packed : html(body);
  });
  for (let times = 0; times < 2; times++) {
    const { bytes, headers } = await site.get(path, { "Accept-Encoding": "gzip" });
    expect([gunzipSync(bytes).toString(), headers.vary]).toEqual([`<p>${filler}</p>`, "Accept-Encoding"]);
    expect((await site.get(path)).text).toBe(`<p>${filler}</p>`);
  }
});

test("a sliced page is joined before it is read, so a directive may span two slices", async () => {
  const bytes = Buffer.from(`${"x".repeat(1010)}${include("/part")}`);
  const site = await larder.site({ ssi: true, cache: { ttl: "1h", slice: "1k" } }, (request) =>
    request.url === "/"
      ? sendFile({ bytes, headers: html("", { etag: '"a"' }).headers }, request)
      : html("y".repeat(50)),
  );
  for (const cache of ["MISS", "HIT"]) {
    const reply = await site.get("/", { "Accept-Encoding": "gzip" });
    expect([reply.status, reply.cache, reply.headers["content-range"]]).toEqual([200, cache, undefined]);
    expect(gunzipSync(reply.bytes).toString()).toBe("x".repeat(1010) + "y".repeat(50));
  }
});

test("a page's includes are fetched at the same time, and keep their order", async () => {
  const both = gate();
  const slow: Handler = ({ url }) => both.wait().then(() => html(url));
  const site = await siteOf({ "/": include("/a") + include("/b"), "/a": slow, "/b": slow });
  const reply = site.get("/");
  await both.reached(2);
  both.open();
  expect((await reply).text).toBe("/a/b");
});

test("a loop ends at once, and depth and count are limited", async () => {
  const site = await larder.site(ssi, ({ url }) => {
    const [, kind, step] = url.split("/");
    if (kind === "loop") return html(step + include(step === "a" ? "b" : "a") + include(url));
    if (kind === "deep") return html(step + include(`${Number(step) + 1}`));
    return html(kind === "many" ? include("/dot").repeat(1000) : ".");
  });
  expect((await site.get("/loop/a")).text).toBe("ab");
  expect((await site.get("/deep/0")).text).toBe("012345678");
  expect((await site.get("/many")).text).toBe(".".repeat(128));
});

test("a fragment that fails leaves a gap, and the page is not for outer caches", async () => {
  larder.expectLog(/upstream prematurely closed|upstream timed out/);
  const later = gate();
  const failing: Record<string, Handler> = {
    "/error": () => ({ ...html("Stack trace"), status: 500 }),
    "/moved": () => ({ ...html("Moved", { location: "/" }), status: 302 }),
    "/dropped": (_, response) => void response.destroy(),
    "/cut": (_, response) =>
      void response.writeHead(200, { "content-length": 99 }).write("half", () => response.destroy()),
    "/silent": () => later.wait().then(() => "too late"),
    "/events": (_, response) => {
      response.writeHead(200, { "content-type": "text/event-stream" }).write("data: 1\n\n");
      return later.wait().then(() => void response.end());
    },
  };
  const page = ["/missing", ...Object.keys(failing)].map((path) => `[${include(path)}]`).join("");
  const site = await siteOf({ "/": page, ...failing }, { timeouts: { read: "2s" }, errorPages: { "5xx": "Sorry" } });
  const reply = await site.get("/");
  later.open();
  expect([reply.status, reply.text]).toEqual([200, "[]".repeat(7)]);
  expect(reply.headers["cache-control"]).toMatch(/private|no-store/);
});

test("a directive reaches no other host, no private location, no purge and no variable", async () => {
  const other = await siteOf({ "/": "another site" });
  const references = [
    ...[other.url("/"), `//${other.host}/`, other.origin.url, `${larder.apiUrl}/healthz`, "file:///etc/passwd"],
    ...["@pass", "/../bad-request", "/%2e%2e/bad-request", "/v1/storage", "/purge/kept", "/purgeall", "/$larder_order"],
    ...["/a HTTP/1.1\r\nHost: other.test\r\n\r\nGET /kept", "/nul\0", "/caf\u00e9", `/${"long".repeat(20_000)}`],
  ];
  const directives = [
    '<!--# echo var="larder_order" -->',
    '<!--#exec cmd="id"-->',
    '<!--# include file="/etc/passwd" -->',
  ];
  const page = [...references.map(include), ...directives].join("");
  const site = await siteOf({ "/": `[${page}]`, "/kept": "kept" }, { purge: { allow: ["127.0.0.1"], paths: true } });
  await site.get("/kept");
  expect(await site.get("/")).toMatchObject({ status: 200, text: "[]" });
  expect([other.origin.count, timesAsked(site, "/kept"), (await site.get("/kept")).cache]).toEqual([0, 1, "HIT"]);
});

test("only HTML on a route with ssi is read for directives", async () => {
  const directive = include("/part");
  const site = await siteOf({
    "/": include("/text") + include("/plain"),
    "/text": () => html(directive, { "content-type": "text/plain" }),
    "/plain": directive,
    "/part": "part",
  });
  await addRoute(site, "/plain", { cache: { ttl: "1h" } });
  for (const path of ["/text", "/plain", "/text"]) expect((await site.get(path)).text).toBe(directive);
  expect((await site.get("/")).text).toBe(directive + directive);
});

test.each([
  ["<!--#include virtual='/p'--><!--#\n include\n file=\"p\"\n-->", "PP"],
  ['<!--# include wait="yes" virtual="/p#top" -->', "P"],
  ['a<!--# include virtual="/p"', 'a<!--# include virtual="/p"'],
  ['<!-- #include virtual="/p" --><!--#--><!--#->', '<!-- #include virtual="/p" --><!--#->'],
  ['<!--# include virtual="/p --><!--# include virtual="" --><!--# include virtual=/p -->', ""],
  ['<!--# included virtual="/p" --><!--# include notvirtual="/p" -->', ""],
  ['<!-<!--#x-->-# include virtual="/p" -->', '<!--# include virtual="/p" -->'],
  ["%1\0\u00e9<!--#<!--#-->", "%1\0\u00e9"],
])("the page %j becomes %j", async (page, text) => {
  const site = await siteOf({ "/": page, "/p": "P" });
  expect((await site.get("/")).text).toBe(text);
});

test("pages made to slow the parser are answered, and one that is too large is refused", async () => {
  const length = 2_000_000;
  const fill = (piece: string) => piece.repeat(length / piece.length);
  const site = await siteOf({
    "/unclosed": fill("<!--#"),
    "/spaces": `<!--#${fill(" ")}x-->`,
    "/names": `<!--# include ${fill("virtual= ")}-->`,
    "/itself": fill(include("/itself")),
    "/dots": include(`/${fill("a/../")}itself/..`),
    "/huge": fill("x").repeat(5),
    "/": "",
  });
  expect((await site.get("/unclosed")).bytes).toHaveLength(length);
  for (const path of ["/spaces", "/names", "/itself", "/dots"])
    expect(await site.get(path)).toMatchObject({ status: 200, text: "" });
  expect(await site.get("/huge")).toMatchObject({ status: 502, reason: "page-too-large" });
});
