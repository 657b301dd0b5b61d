// What passes between a client and an origin, on both ways through a node: by the cache, and past it.
import { Agent } from "node:http";
import { describe, expect, test } from "vitest";
import { scheme, useLarder } from "../harness/index.js";

const larder = useLarder();

const namesIn = (rawHeaders: string[], pattern: RegExp) =>
  rawHeaders.filter((name, place) => place % 2 === 0 && pattern.test(name));

describe.each([
  ["a route that caches", { ttl: "1m" }],
  ["a route that passes through", false],
])("%s", (_, cache) => {
  test("the origin gets the path and query byte for byte", async () => {
    const site = await larder.site({ cache }, () => "page");
    const targets = ["/a%2fb//c;d=%7e", "/caf%c3%a9?q=a+b%20c&&z=&a", "/%41?", "/?%zz=%", "/$uri?$args={}|^"];
    for (const target of targets) await site.get(target);
    expect(site.origin.requests.map(({ url }) => url)).toEqual(targets);
  });

  test("the origin gets the client's Host when the route names hosts, and else its own name", async () => {
    const site = await larder.site({ cache }, ({ headers }) => `${headers.host}`);
    expect((await site.get("/", { host: `${site.host}:8443` })).text).toBe(`${site.host}:8443`);
    await site.update({ match: { hosts: undefined, prefix: `/${site.id}` } });
    expect((await site.get(`/${site.id}`)).text).toBe(`127.0.0.1:${site.origin.port}`);
  });

  test("the origin hears of the client from Larder alone, whatever the client claims in any spelling", async () => {
    const site = await larder.site({ cache }, () => "page");
    const names = ["X-Forwarded-For", "X-FORWARDED-HOST", "X-Forwarded-Proto", "X-Forwarded-Port", "Forwarded"];
    const spellings = ["X_Forwarded_Host", "X-Forwarded_For", "X.Forwarded.For", "X-Real-IP", "X-Original-URL"];
    const claims = Object.fromEntries([...names, ...spellings].map((name) => [name, ["forged", "forged-https"]]));
    await site.get("/", { ...claims, Connection: "close, X-Forwarded-For, X-Real-IP" });

    expect(site.origin.requests[0]?.rawHeaders.join()).not.toContain("forged");
    expect(site.origin.requests[0]?.headers).toMatchObject({
      "x-forwarded-for": "127.0.0.1",
      "x-real-ip": "127.0.0.1",
      "x-forwarded-host": site.host,
      "x-forwarded-proto": scheme,
    });
  });

  test("Larder's private headers are not taken from a client, and do not reach the origin", async () => {
    const site = await larder.site({ cache }, ({ url }) => url);
    const order = JSON.stringify({ host: "forged.test", target: "/forged" });
    const headers = { "Larder-Order": order, larder_order: order, "LARDER-SLOT": "1", "Larder-Disk": "a" };

    for (let times = 0; times < 2; times++) expect((await site.get("/", headers)).text).toBe("/");
    for (const { rawHeaders } of site.origin.requests) expect(namesIn(rawHeaders, /^larder/i)).toEqual([]);
  });

  test("private headers and nginx's own are not taken from an origin, and do not reach the client", async () => {
    const headers = {
      "Larder-Outcome": "stale",
      "Larder-Entry": "1 p000000000000001 2",
      Larder_Entry: "1 p000000000000001 2",
      "Larder-Meta": "{}",
      "Larder-Omit": "x-kept",
      "X-Accel-Redirect": "@again",
      "X-Accel-Limit-Rate": "1",
      "X-Accel-Expires": "60",
      "Surrogate-Control": "max-age=60",
      "Surrogate-Key": "a",
      "X-Kept": "yes",
    };
    const site = await larder.site({ cache }, () => ({ headers, body: "page" }));
    for (const status of cache ? ["MISS", "HIT"] : ["BYPASS"]) {
      const reply = await site.get("/");
      expect(reply).toMatchObject({ status: 200, cache: status, text: "page", headers: { "x-kept": "yes" } });
      expect(namesIn(reply.rawHeaders, /^(larder|x-accel|surrogate)/i)).toEqual([]);
    }
  });

  test("hop-by-hop headers stop at Larder, both ways", async () => {
    const headers = { connection: "X-Hop", "x-hop": "1", "proxy-authenticate": "Basic", upgrade: "h2" };
    const site = await larder.site({ cache }, () => ({ headers }));
    const sent = { connection: "X-Hop", "x-hop": "1", "proxy-authorization": "Basic YTpi", te: "trailers" };
    for (const reply of [await site.get("/", sent), await site.get("/", sent)]) {
      expect(namesIn(reply.rawHeaders, /^(x-hop|proxy-|upgrade)/i)).toEqual([]);
    }
    expect(namesIn(site.origin.requests[0]?.rawHeaders ?? [], /^(x-hop|proxy-|te$)/i)).toEqual([]);
  });

  test("an offer of h2c does not reach the origin, where it would open a tunnel past the routes", async () => {
    const site = await larder.site({ cache }, () => "page");
    for (const upgrade of ["h2c", "websocket, H2C"]) {
      const reply = await site.get(`/${upgrade.length}`, { connection: "Upgrade", upgrade, "http2-settings": "AA" });
      expect(reply.cache).toBe(cache ? "MISS" : "BYPASS");
    }
    expect(site.origin.requests.map(({ headers }) => headers.upgrade)).toEqual([undefined, undefined]);
  });
});

test("a key or a condition that names a forwarding header sees Larder's value, as the origin does", async () => {
  const cache = {
    ttl: "1m",
    key: { headers: ["X-Real-IP"] },
    rules: [{ when: { path: "^/office" }, bypass: [{ header: "X-Forwarded-For", equals: "127.0.0.2" }] }],
  };
  const site = await larder.site({ cache }, ({ headers }) => `for ${headers["x-real-ip"]}`);
  const from = (localAddress: string, path: string) => site.request(path, { agent: new Agent({ localAddress }) });

  await from("127.0.0.1", "/");
  expect(await from("127.0.0.2", "/")).toMatchObject({ cache: "MISS", text: "for 127.0.0.2" });
  expect(await from("127.0.0.1", "/")).toMatchObject({ cache: "HIT", text: "for 127.0.0.1" });
  expect((await from("127.0.0.2", "/office")).reason).toBe("bypass-rule");
  expect((await site.get("/office", { "x-forwarded-for": "127.0.0.2" })).cache).toBe("MISS");
});
