import { Agent, createServer } from "node:http";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { gate, serve, until, useLarder } from "../harness/index.js";
import { loadRecipe } from "../harness/recipe.js";
import { useSharedFolder } from "./tools/files.js";
import { listening } from "./tools/servers.js";
import {
  answering,
  bodies,
  putUpstream,
  refusing,
  serversAt,
  siteOn,
  stalling,
  statesOf,
  ways,
} from "./tools/upstreams.js";

const larder = useLarder();
const shared = useSharedFolder();
const uncached = { cache: false };
const distinct = (index: number) => `/${index}`;
const three = () => Promise.all([answering("a"), answering("b"), answering("c")]);

describe.each(ways)("$way", ({ cache }) => {
  test("requests are shared out by weight, and none goes to a backup or a server that is down", async () => {
    const [a, b, c] = await three();
    const down = await answering("down");
    const servers = [
      { url: a.url, weight: 3 },
      { url: b.url },
      { url: c.url, backup: true },
      { url: down.url, down: true },
    ];
    await bodies(await siteOn(larder, { servers }, { cache }), 12, distinct);
    expect([a.count, b.count, c.count, down.count]).toEqual([9, 3, 0, 0]);
  });

  test("the backup answers when the others refuse, under its own name", async () => {
    larder.expectLog(/Connection refused/);
    const [a, b, backup] = [await refusing(), await refusing(), await answering("backup")];
    const servers = [...serversAt(a, b), { url: backup.url, backup: true }];
    const site = await siteOn(larder, { servers }, { cache, host: "upstream" });
    expect(await bodies(site, 2, distinct)).toEqual(["backup", "backup"]);
    expect(backup.requests[0]?.headers.host).toBe(`127.0.0.1:${backup.port}`);
    expect(await statesOf(larder, site.pool)).toEqual(["failing", "failing", "up"]);
  });

  test("a status is retried only where the pool says so, and the last answer stands", async () => {
    const [a, b, c] = [await answering("a", 503), await answering("b", 503), await answering("c")];
    const pool = { servers: [...serversAt(a, b), { url: c.url, backup: true }], maxFails: 0 };
    const site = await siteOn(larder, pool, { cache });
    expect((await site.get("/1")).status).toBe(503);
    await putUpstream(larder, { ...pool, retry: { on: [503], tries: 2 } }, site.pool);
    expect(await site.get("/2")).toMatchObject({ status: 503, text: expect.stringMatching(/^[ab]$/) });
    expect([a.count + b.count, c.count]).toEqual([3, 0]);

    await putUpstream(larder, { ...pool, retry: { on: [503], tries: 3 } }, site.pool);
    const reply = await site.get("/3");
    expect(reply.text).toBe("c");
    expect(reply.rawHeaders.join()).not.toMatch(/larder-/i);
    expect((await site.get("/3")).cache).toBe(cache ? "HIT" : "BYPASS");
  });

  test("while every server fails, the client gets the last one's own answer", async () => {
    const servers = serversAt(await answering("busy", 503), await answering("busy", 503));
    expect(await bodies(await siteOn(larder, { servers, retry: { on: [503] } }, { cache }), 2)).toEqual([
      "busy",
      "busy",
    ]);
  });

  test("six tries fit in one request", async () => {
    const failing = await Promise.all([1, 2, 3, 4, 5].map(() => answering("", 500)));
    const servers = [...serversAt(...failing), { url: (await answering("last")).url, backup: true }];
    const site = await siteOn(larder, { servers, retry: { on: [500], tries: 6 } }, { cache });
    expect((await site.get("/")).text).toBe("last");
    expect(failing.map(({ count }) => count)).toEqual([1, 1, 1, 1, 1]);
  });

  test("a timeout is retried, unless the pool leaves it out or its time is up", async () => {
    larder.expectLog(/timed out/);
    const [slow, backup] = [await serve(stalling), await answering("backup")];
    const pool = { servers: [{ url: slow.url }, { url: backup.url, backup: true }], maxFails: 0 };
    const site = await siteOn(larder, pool, { cache, timeouts: { read: "1s" } });
    expect((await site.get("/")).text).toBe("backup");
    for (const retry of [{ on: ["error"] }, { within: "100ms" }]) {
      await putUpstream(larder, { ...pool, retry }, site.pool);
      expect(await site.get("/other")).toMatchObject({ status: 504, reason: "origin-timeout" });
    }
    expect(backup.count).toBe(1);
  });

  test.each(["", "order=1"])("a POST of %j that may have arrived is not sent again", async (body) => {
    larder.expectLog(/prematurely closed|Connection refused/);
    const first = await serve(({ url }, response) => (url === "/drop" ? void response.destroy() : { status: 503 }));
    const backup = await serve((request) => `got ${request.body}`);
    const servers = [{ url: first.url }, { url: backup.url, backup: true }];
    const route = { cache: cache && { methods: ["POST"] } };
    for (const on of [["error"], ["error", 503]]) {
      const site = await siteOn(larder, { servers, maxFails: 0, retry: { on } }, route);
      const post = (path: string) => site.request(path, { method: "POST", body });
      expect([(await post("/drop")).status, (await post("/busy")).status]).toEqual([502, 503]);
      await first.close();
      expect((await post("/refused")).text).toBe(`got ${body}`);
      await first.reopen();
    }
    expect([first.count, backup.count]).toEqual([4, 2]);
  });

  test("with every server down the answer is a 502 that says so", async () => {
    const site = await siteOn(larder, { servers: [{ url: (await answering("a")).url, down: true }] }, { cache });
    expect(await site.get("/")).toMatchObject({ status: 502, reason: "origin-down" });
  });

  test("a server on a unix socket is reached, over a connection that is kept", async () => {
    const path = join(shared, `${String(cache !== false)}.sock`);
    let connections = 0;
    const server = createServer(({ headers, url }, response) => response.end(`${headers.host}${url}`));
    await listening(
      server.on("connection", () => connections++),
      { path },
    );
    const site = await larder.site({ upstream: `unix:${path}`, host: "upstream", cache }, stalling);
    const agent = new Agent({ keepAlive: true });
    for (let index = 0; index < 10; index++) {
      expect((await site.request(`/${index}`, { agent })).text).toBe(`localhost/${index}`);
    }
    agent.destroy();
    expect(connections).toBeLessThan(6);
  });
});

test("a server rests after maxFails failures, and is tried again after failTimeout", async () => {
  const [ill, well] = [await answering("ill", 500), await answering("well")];
  const pool = { servers: serversAt(ill, well), maxFails: 2, failTimeout: "5s", retry: { on: [500] } };
  const site = await siteOn(larder, pool, uncached);
  expect(new Set(await bodies(site, 8))).toEqual(new Set(["well"]));
  expect([ill.count, await statesOf(larder, site.pool)]).toEqual([2, ["failing", "up"]]);
  await until(async () => (await site.get("/")).text === "well" && ill.count > 2);
});

test("when all servers have failed, the first to come back serves at once", async () => {
  larder.expectLog(/Connection refused/);
  const [a, b] = [await refusing("a"), await refusing("b")];
  const site = await siteOn(larder, { servers: serversAt(a, b), failTimeout: "1h" }, uncached);
  expect(await site.get("/")).toMatchObject({ status: 502, reason: "origin-unreachable" });
  await b.reopen();
  expect(await bodies(site, 3)).toEqual(["b", "b", "b"]);
  expect(await statesOf(larder, site.pool)).toEqual(["failing", "up"]);
});

test("a health check takes a server out and brings it back, and the API shows it", async () => {
  larder.expectLog(/unhealthy: 503|healthy again/);
  let health = 503;
  const a = await serve(({ url }) => (url === "/health?deep" ? { status: health } : "a"));
  const b = await answering("b");
  const healthCheck = { path: "/health?deep", host: "app.test", interval: "100ms" };
  const site = await siteOn(larder, { servers: serversAt(a, b), healthCheck }, uncached);
  await until(async () => (await statesOf(larder, site.pool))[0] === "unhealthy");
  expect((await larder.api("GET", `/v1/upstreams/${site.pool}/health`)).body.items[0].servers).toEqual([
    { url: a.url, state: "unhealthy", lastCheck: "503" },
    { url: b.url, state: "up", lastCheck: "200" },
  ]);
  expect(await bodies(site, 3)).toEqual(["b", "b", "b"]);
  expect(a.requests[0]?.headers.host).toBe("app.test");

  health = 204;
  await until(async () => (await statesOf(larder, site.pool))[0] === "up");
  expect((await bodies(site, 2)).sort()).toEqual(["a", "b"]);
  await putUpstream(larder, { servers: serversAt(a, b) }, site.pool);
});

test("a health check names a refusal and a stall, and logs only the change", async () => {
  larder.expectLog(/is unhealthy/);
  const servers = serversAt(await refusing(), await serve(stalling));
  const healthCheck = { path: "/", interval: "100ms", timeout: "300ms" };
  const pool = await putUpstream(larder, { servers, healthCheck });
  await until(async () => (await statesOf(larder, pool)).every((state) => state === "unhealthy"));
  expect((await larder.api("GET", `/v1/upstreams/${pool}/health`)).body.items[0].servers).toMatchObject([
    { lastCheck: "origin-unreachable" },
    { lastCheck: "origin-timeout" },
  ]);
  await larder.api("DELETE", `/v1/upstreams/${pool}`);
});

test("a PUT is sent again with its whole body, and not at all once that has been streamed", async () => {
  larder.expectLog(/prematurely closed/);
  const [first, backup] = [await serve((_, response) => void response.destroy()), await answering("backup")];
  const servers = [{ url: first.url }, { url: backup.url, backup: true }];
  const site = await siteOn(larder, { servers, maxFails: 0 });
  // Over HTTP/2 even a small body comes after the head, and is streamed.
  const put = async (body: string) => (await site.request("/", { method: "PUT", body, plain: true })).status;
  expect([await put("small"), await put("a".repeat(1_000_000))]).toEqual([200, 502]);
  expect(backup.requests.map(({ body }) => body)).toEqual(["small"]);
});

test("least-conn passes over a server that is busy, until it is free again", async () => {
  const held = gate();
  const named = (name: string) => serve(async ({ url }) => (url === "/slow" ? held.wait().then(() => name) : name));
  const site = await siteOn(larder, { servers: serversAt(await named("a"), await named("b")), balance: "least-conn" });
  const slow = site.get("/slow");
  await held.reached();
  const meanwhile = await bodies(site, 6, distinct);
  held.open();
  const busy = (await slow).text;
  expect(meanwhile).not.toContain(busy);
  expect(await bodies(site, 4, (index) => `/later/${index}`)).toContain(busy);
});

test("ip-hash keeps a client on one server, and spreads the clients", async () => {
  const site = await siteOn(larder, { servers: serversAt(...(await three())), balance: "ip-hash" }, uncached);
  const chosen = new Set<string>();
  for (let client = 1; client <= 20; client++) {
    const agent = new Agent({ localAddress: `127.0.0.${client}` });
    const [first, second] = [await site.request("/a", { agent }), await site.request("/b", { agent })];
    expect(second.text).toBe(first.text);
    chosen.add(first.text);
  }
  expect(chosen.size).toBeGreaterThan(1);
});

test("consistent-hash moves only the keys of a server that leaves", async () => {
  const [a, b, c] = await three();
  const site = await siteOn(larder, { servers: serversAt(a, b, c), balance: "consistent-hash" });
  const before = await bodies(site, 40, distinct);
  await putUpstream(larder, { servers: serversAt(b, a), balance: "consistent-hash" }, site.pool);
  const after = await bodies(site, 40, distinct);
  expect(new Set(before).size).toBe(3);
  expect(after).toEqual(before.map((name) => (name === "c" ? expect.stringMatching(/a|b/) : name)));
});

test("a change of servers needs no reload, keeps the cache, and lets a request under way end", async () => {
  const held = gate();
  const old = await serve(async ({ url }) => (url === "/slow" ? held.wait().then(() => "old") : "old"));
  const site = await siteOn(larder, { servers: serversAt(old) }, { cache: { ttl: "1h" } });
  const workers = larder.workerPids();
  await site.get("/cached");
  const slow = site.get("/slow");
  await held.reached();

  await putUpstream(larder, { servers: serversAt(await answering("new")) }, site.pool);
  held.open();
  expect([(await slow).text, (await site.get("/cached")).text, (await site.get("/")).text]).toEqual([
    "old",
    "old",
    "new",
  ]);
  expect(larder.workerPids()).toEqual(workers);
});

test("the services recipe spreads three paths over three pools, and keys by the client's URL", async () => {
  larder.expectLog(/Connection refused/);
  const names = ["product-1", "product-2", "cart-1", "cart-2", "goods-1", "goods-2", "spare"];
  const origins = await Promise.all(names.map((name) => serve(({ url }) => `${name} ${url}`)));
  const addresses = names.map((name, index) => [`http://${name}.example.com:8080`, origins[index]!.url]);
  await loadRecipe(larder, "services", Object.fromEntries(addresses));
  const get = (path: string) => larder.request(path, { headers: { Host: "shop.example.com" } });

  for (const id of [1, 2, 12]) expect((await get(`/product/${id}.html`)).text).toMatch(`/index.jsp?id=${id}`);
  expect(origins.slice(0, 2).map(({ count }) => count)).toEqual([2, 1]);
  await larder.purge({ urls: ["http://shop.example.com/product/12.html"] });
  expect([(await get("/product/1.html")).cache, (await get("/product/12.html")).cache]).toEqual(["HIT", "MISS"]);
  expect(await get("/cart/")).toMatchObject({ cache: "BYPASS", text: expect.stringMatching(/^cart/) });

  expect((await get("/goods/1")).text).toMatch(/^goods/);
  await Promise.all(origins.slice(4, 6).map((origin) => origin.close()));
  expect((await get("/goods/2")).text).toBe("spare /goods/2");
});
