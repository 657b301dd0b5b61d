// Nobody gets someone else's response, whatever an origin or a client sends.
import { expect, test } from "vitest";
import { type Site, useLarder } from "../harness/index.js";
import { fresh, staleBy } from "./answers.js";

const larder = useLarder();
const cached = { cache: { ttl: "1m" } };

const twice = async (site: Site, path = "/") => [await site.get(path), await site.get(path)] as const;

test.for([
  ["private", { "cache-control": "private, max-age=60" }],
  ["private", { "cache-control": ["max-age=60", "PRIVATE"] }],
  ["private", { "cache-control": 'max-age=60, private="X-User"' }],
  ["private", { "cache-control": "max-age=60; private" }],
  ["private", { "cache-control": "private", "cdn-cache-control": "max-age=60", "x-accel-expires": "60" }],
  ["private", { "cdn-cache-control": "private", "surrogate-control": "max-age=60" }],
  ["no-store", { "cache-control": "max-age=60, no-store" }],
  ["no-store", { "x-accel-expires": "0" }],
  ["set-cookie", { "cache-control": "public, max-age=60", "set-cookie": "sid=1" }],
  ["vary-star", { vary: ["*", "Accept"] }],
  ["stream", { "content-type": "text/event-stream" }],
] as const)("a route's ttl does not store what is %s: %j", async ([reason, headers]) => {
  const site = await larder.site(cached, ({ number }) => ({ headers: headers as never, body: `for ${number}` }));
  const [first, second] = await twice(site);
  expect(first).toMatchObject({ cache: "MISS", reason, text: "for 1" });
  expect(second).toMatchObject({ cache: "MISS", reason, text: "for 2" });
});

test("each client gets its own Set-Cookie, and with set-cookie ignored nobody gets any", async () => {
  const site = await larder.site(cached, ({ number }) => ({ headers: { "set-cookie": [`a=${number}`, "b=2"] } }));
  expect((await twice(site)).map(({ headers }) => headers["set-cookie"]?.join())).toEqual(["a=1,b=2", "a=2,b=2"]);

  await site.update({ cache: { ttl: "1m", ignore: ["set-cookie"] } });
  const replies = await twice(site);
  expect(replies.map(({ cache }) => cache)).toEqual(["MISS", "HIT"]);
  for (const { headers } of replies) expect(headers["set-cookie"]).toBeUndefined();
});

test("a cookie set by a 304 is never replayed", async () => {
  const site = await larder.site({}, ({ number, headers }) => {
    if (number === 1) return staleBy(1, "page", "", { etag: '"a"' });
    return { status: headers["if-none-match"] ? 304 : 200, ...fresh("", { "set-cookie": `sid=${headers["x-user"]}` }) };
  });
  await site.get("/");
  expect((await site.get("/", { "x-user": "alice" })).headers["set-cookie"]).toEqual(["sid=alice"]);
  expect((await site.get("/", { "x-user": "bob" })).headers["set-cookie"]).toEqual(["sid=bob"]);
});

test("the fields that no-cache names go to the first client only", async () => {
  const headers = { "cache-control": 'max-age=60, no-cache="X-User, X-Token"', "x-user": "alice", "x-token": "t" };
  const [first, second] = await twice(await larder.site({}, () => ({ headers })));
  expect(first.headers).toMatchObject({ "x-user": "alice", "x-token": "t" });
  expect([second.cache, second.headers["x-user"], second.headers["x-token"]]).toEqual(["HIT", undefined, undefined]);
});

test("Authorization neither fills nor reads the cache, unless the origin shares or the key holds it", async () => {
  const site = await larder.site(cached, ({ url, headers }) => ({
    headers: { "cache-control": url === "/public" ? "public, max-age=60" : "max-age=60" },
    body: `for ${headers.authorization ?? "anyone"}`,
  }));
  const as = (authorization: string, path = "/") => site.get(path, { authorization });
  expect(await as("alice")).toMatchObject({ reason: "authorization", text: "for alice" });
  expect(await site.get("/")).toMatchObject({ cache: "MISS", text: "for anyone" });
  expect(await as("bob")).toMatchObject({ cache: "MISS", text: "for bob" });
  expect(await site.get("/")).toMatchObject({ cache: "HIT", text: "for anyone" });

  await as("alice", "/public");
  expect((await as("bob", "/public")).cache).toBe("HIT");

  await site.update({ cache: { key: { headers: ["Authorization"] } } });
  await as("alice");
  expect(await as("bob")).toMatchObject({ cache: "MISS", text: "for bob" });
  expect(await as("alice")).toMatchObject({ cache: "HIT", text: "for alice" });
});

test("the cookie guard stores a page for an unnamed cookie only on the origin's own lifetime", async () => {
  const headersOf: Record<string, object> = {
    "/vouched": { "cache-control": "max-age=60" },
    "/guessed": { "last-modified": "Sat, 10 Jun 2023 08:00:00 GMT" },
    "/validated": { "cache-control": "max-age=0", etag: '"a"' },
    "/overridden": { "cache-control": "max-age=60" },
  };
  const rules = [
    { when: { path: "^/guessed" }, ttl: {} },
    { when: { path: "^/overridden" }, ignore: ["freshness"] },
  ];
  const site = await larder.site({ cache: { ttl: "1m", rules } }, ({ url, headers }) => ({
    headers: { ...headersOf[url] },
    body: headers.cookie ?? "anonymous",
  }));
  for (const path of ["/silent", "/guessed", "/validated", "/overridden"]) {
    expect(await site.get(path, { cookie: "sid=alice" }), path).toMatchObject({ reason: "cookie-guard" });
    expect((await site.get(path)).text, path).toBe("anonymous");
  }
  expect(await site.get("/silent", { cookie: "sid=alice" })).toMatchObject({ cache: "HIT", text: "anonymous" });
  await site.get("/vouched", { cookie: "_ga=1" });
  expect((await site.get("/vouched")).cache).toBe("HIT");
});

test("every line of Vary counts, at any length, and an absent header differs from an empty one", async () => {
  const vary = ["X-A", `${Array.from({ length: 40 }, (_, n) => `X-Other-${n}`).join(", ")}, x_b`];
  const site = await larder.site({}, ({ headers }) => fresh(`${headers["x-a"]}|${headers["x-b"]}`, { Vary: vary }));
  const clients = [{}, { "x-a": "" }, { "x-a": "1" }, { "x-b": "1" }, { "x-a": "1", "x-b": "2" }];
  for (const cache of ["MISS", "HIT"]) {
    for (const headers of clients) {
      expect(await site.get("/", headers)).toMatchObject({ cache, text: `${headers["x-a"]}|${headers["x-b"]}` });
    }
  }
});

test("languages in another order are another variant, and in another case or spacing the same", async () => {
  const site = await larder.site({}, ({ headers }) =>
    fresh(`${headers["accept-language"]}`.slice(0, 2), { vary: "Accept-Language" }),
  );
  for (const languages of ["de;q=0.5,en", "e n,de;q=0.5"]) await site.get("/", { "accept-language": languages });
  expect(await site.get("/", { "accept-language": "en,de;q=0.5" })).toMatchObject({ cache: "MISS", text: "en" });
  expect(await site.get("/", { "accept-language": "EN, de;q=0.5" })).toMatchObject({ cache: "HIT", text: "en" });
});

test("compressed bytes go only to clients that asked for them, even with no Vary or with vary ignored", async () => {
  const site = await larder.site({ compress: false, cache: { ignore: ["vary"] } }, ({ headers }) =>
    headers["accept-encoding"] ? fresh("packed", { "content-encoding": "gzip", vary: "User-Agent" }) : fresh("plain"),
  );
  await site.get("/", { "accept-encoding": "gzip, br", "user-agent": "a" });
  expect((await site.get("/", { "accept-encoding": "br,gzip", "user-agent": "b" })).cache).toBe("HIT");
  expect(await site.get("/")).toMatchObject({ cache: "MISS", text: "plain" });
});

test("a change of who may see a page leaves its entries behind, and a change of ttl keeps them", async () => {
  const site = await larder.site({ cache: { ttl: "1m", cookies: "ignore" } }, ({ headers }) => `${headers.cookie}`);
  await site.get("/", { cookie: "sid=alice" });
  await site.update({ cache: { ttl: "2m", cookies: "ignore" } });
  expect(await site.get("/")).toMatchObject({ cache: "HIT", text: "sid=alice" });
  await site.update({ cache: { ttl: "2m" } });
  expect(await site.get("/")).toMatchObject({ cache: "MISS", text: "undefined" });
});

test("a body that breaks off is not stored", async () => {
  larder.expectLog(/prematurely closed/);
  const site = await larder.site(cached, ({ url }, response) => {
    if (site.origin.requests.filter((request) => request.url === url).length > 1) return "whole";
    response.writeHead(200, url === "/sized" ? { "content-length": 100 } : {});
    response.write("part", () => response.destroy());
  });
  for (const path of ["/sized", "/chunked"]) {
    await expect(site.get(path)).rejects.toThrow();
    expect(await site.get(path)).toMatchObject({ cache: "MISS", text: "whole" });
  }
});

test("a malformed lifetime, date or age from the origin is a miss", async () => {
  const malformed = [
    ...["max-age", "max-age=-1", "max-age=1e3", "max-age=0x10", "max-age=inf", 'max-age="', "s-maxage=é"].map(
      (value) => ({ "cache-control": value }),
    ),
    ...["", "0", "tomorrow", "Thu, 31 Feb 2099 00:00:00 GMT", "Thu, 01 Jan 2099 00:00:00 CET"].map((expires) => ({
      expires,
    })),
    ...["old", "-5", "1.5", "9".repeat(400)].map((age) => ({ "cache-control": "max-age=60", age })),
    ...["soon", "@", "@-1"].map((value) => ({ "x-accel-expires": value })),
    { "surrogate-control": "max-age=+" },
    { "cdn-cache-control": "max-age=1.5.5" },
  ];
  const site = await larder.site(cached, ({ url }) => ({ headers: malformed[Number(url.slice(1))] }));
  for (const [place, headers] of malformed.entries()) {
    const [, second] = await twice(site, `/${place}`);
    expect([second.status, second.cache], JSON.stringify(headers)).toEqual([
      200,
      expect.stringMatching(/MISS|EXPIRED/),
    ]);
  }
});

test("a malformed condition or range from a client gets the whole page, or 416", async () => {
  const site = await larder.site({}, () => fresh("page", { etag: '"a"' }));
  const malformed = { "if-modified-since": "never", "if-none-match": 'W/, "', "cache-control": '="', range: "x" };
  for (const [name, value] of Object.entries(malformed)) {
    expect(await site.get("/", { [name]: value }), name).toMatchObject({ status: 200, text: "page" });
  }
  expect((await site.get("/", { range: "bytes=9-1" })).status).toBe(416);
  expect(site.origin.count).toBe(1);
});

test("an origin's headers are stored up to nginx's 64 KiB, and past that get 502", async () => {
  larder.expectLog(/too big header/);
  const site = await larder.site(cached, ({ url }) => ({ headers: { "x-large": "x".repeat(Number(url.slice(1))) } }));
  expect((await twice(site, "/60000"))[1]).toMatchObject({ cache: "HIT", headers: { "x-large": "x".repeat(60000) } });
  expect((await twice(site, "/64500"))[1]).toMatchObject({ status: 200, reason: "headers-too-large" });
  for (const path of ["/70000", "/300000"]) expect((await site.get(path)).status).toBe(502);
});

test("a client's URL or header is taken up to 32 KiB, and past that gets a 4xx", async () => {
  const site = await larder.site({ cache: { ttl: "1m", key: { cookies: ["a"] } } }, () => "page");
  const cookie = `a=${"x".repeat(30_000)}`;
  await site.get(`/${"x".repeat(30_000)}`, { cookie });
  expect((await site.get(`/${"x".repeat(30_000)}`, { cookie })).cache).toBe("HIT");
  expect(await site.get("/x".repeat(16_000) + '?""')).toMatchObject({ status: 200, text: "page" });
  // Over HTTP/2, nginx ends the connection instead.
  expect((await site.request(`/${"x".repeat(40_000)}`, { plain: true })).status).toBe(414);
  expect((await site.request("/", { headers: { cookie: cookie + cookie }, plain: true })).status).toBe(400);
  const many = { "x-forwarded-for": Array<string>(1001).fill("a") };
  // Builds of nginx with a limit of their own answer first.
  expect((await site.get("/", many)).status).toBeOneOf([400, 431]);
});
