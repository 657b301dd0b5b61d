import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { tenantsBy } from "../auth/sessions.js";
import { send } from "../harness/client.js";
import { type Handler, serve, until } from "../harness/index.js";
import { loadRecipe } from "../harness/recipe.js";
import { ask, type Edge, nodeToken, purgeAt, pushes, unreachable, useCluster } from "./cluster.js";

const cluster = useCluster({ edges: { a: {}, b: {}, c: { workers: 1 } } });
const sharded = (fields: object, handler: Handler) =>
  cluster.control.site({ topology: "sharded", cache: { ttl: "1h" }, ...fields }, handler);
const everywhere = async <Result>(work: (edge: Edge) => Promise<Result>) => {
  const results: Result[] = [];
  for (const edge of cluster.edges) results.push(await work(edge));
  return results;
};

/** The nodes that store a page, once one does. */
function holders(host: string, path: string): Promise<Edge[]> {
  const body = JSON.stringify({ url: `http://${host}${path}`, method: "GET", headers: {} });
  const options = { method: "POST", headers: { Authorization: `Bearer ${nodeToken}` }, body };
  return until(async () => {
    const stored = await everywhere(
      async (edge) => JSON.parse((await send(edge.adminPort, "/v1/explain", options)).text).stored,
    );
    return stored.some(Boolean) && cluster.edges.filter((_, place) => stored[place]);
  });
}

/** A cached page, its owner, and a node that must ask that one for it. */
async function ownedPage() {
  const versions: Handler = ({ number }) => ({ headers: { "Surrogate-Key": "page" }, body: `version ${number}` });
  // A node that failed in an earlier test is left alone for a moment.
  const site = await until(async () => {
    const site = await sharded({}, versions);
    await everywhere((edge) => ask(edge, site, "/"));
    return site.origin.count === 1 && site;
  });
  const [owner] = await holders(site.host, "/");
  return { site, owner, other: cluster.edges.find((edge) => edge !== owner) };
}

test("auth is asked once, by the node that the client reached, and each user keeps their own entry", async () => {
  const auth = await serve(({ headers }) => ({ headers: { "X-User": headers.cookie, "Set-Cookie": "renewed=1" } }));
  const site = await sharded(
    { auth: { url: auth.url, forward: ["X-User"] } },
    ({ headers }) => `for ${headers["x-user"]}`,
  );
  for (const cookie of ["sid=ann", "sid=bob"]) {
    const replies = await everywhere((edge) => ask(edge, site, "/", { headers: { cookie, "X-User": "root" } }));
    expect(replies.map(({ cache, text }) => `${cache} ${text}`)).toEqual(
      ["MISS", "HIT", "HIT"].map((cache) => `${cache} for ${cookie}`),
    );
    for (const { headers } of replies)
      expect(headers).toMatchObject({ "set-cookie": ["renewed=1"], "cache-control": "private" });
  }
  expect([auth.count, site.origin.count]).toEqual([6, 2]);
});

test("the owner keeps a variant from a request whose probe did not ask for it", async () => {
  const auth = { origin: true, share: "everyone", credentials: { headers: ["X-Key"] } };
  const site = await sharded({ auth }, tenantsBy("X-Tenant"));
  const read = (user: string) =>
    everywhere((edge) => ask(edge, site, "/", { headers: { "X-Key": user, "X-Tenant": "ann" } }));
  expect((await read("ann")).map(({ text }) => text)).toEqual(Array(3).fill("data of ann"));
  expect((await read("bob")).map(({ status }) => status)).toEqual([403, 403, 403]);
});

test("the origin gets the client's request shaped once, and neither it nor the client sees what nodes say", async () => {
  const headers = { request: { add: { "X-Shaped": "in" } }, response: { add: { "X-Shaped": "out" } } };
  const site = await sharded({ headers, rewrite: { pattern: "^/(.*)", to: "/v2/$1" } }, () => "page");
  for (const reply of await everywhere((edge) =>
    Promise.all(["/1", "/2", "/3"].map((path) => ask(edge, site, path))),
  ).then((all) => all.flat())) {
    expect(reply.headers["x-shaped"]).toBe("out");
    expect(reply.headers["cache-status"]).toMatch(/^Larder; [^,]*$/);
    expect(Object.keys(reply.headers).join()).not.toContain("larder");
  }
  expect(site.origin.requests.map(({ url }) => url).sort()).toEqual(["/v2/1", "/v2/2", "/v2/3"]);
  for (const { headers } of site.origin.requests) {
    expect(headers).toMatchObject({
      host: site.host,
      "x-shaped": "in",
      "x-forwarded-for": "127.0.0.1",
      "x-forwarded-proto": "http",
    });
    expect(Object.keys(headers).join()).not.toContain("larder");
  }
});

test("every node answers alike with gzip, ranges, conditions, includes and cached POSTs", async () => {
  const text = "plain text ".repeat(500);
  const site = await sharded({ ssi: true, cache: { ttl: "1h", methods: ["GET", "POST"] } }, ({ url, body }) => ({
    headers: { "Content-Type": url === "/page" ? "text/html" : "text/plain", ETag: '"1"' },
    body: { "/page": 'a <!--#include virtual="/part" --> z', "/part": "part", "/search": body }[url] ?? text,
  }));
  const plain = await sharded({}, () => ({ headers: { "Content-Type": "text/plain", ETag: '"1"' }, body: text }));
  for (const edge of cluster.edges) {
    expect((await ask(edge, site, "/page")).text).toBe("a part z");
    for (const body of ["x", "y"]) expect((await ask(edge, site, "/search", { method: "POST", body })).text).toBe(body);
    for (const each of [site, plain]) {
      const zipped = await ask(edge, each, "/text", { headers: { "Accept-Encoding": "gzip" } });
      expect([gunzipSync(zipped.bytes).toString(), zipped.headers.vary]).toEqual([text, "Accept-Encoding"]);
      expect(await ask(edge, each, "/text", { headers: { Range: "bytes=6-9" } })).toMatchObject({
        status: 206,
        text: "text",
      });
      expect(await ask(edge, each, "/text", { headers: { "If-None-Match": '"1"' } })).toMatchObject({
        status: 304,
        cache: "HIT",
      });
    }
  }
  expect([site.origin.count, plain.origin.count]).toEqual([5, 1]);
});

test("a request that claims to be a node's is an ordinary one on the traffic port, and refused on the admin one", async () => {
  const site = await sharded({ auth: { url: (await serve(() => ({ status: 401 }))).url } }, () => "secret");
  const [edge] = cluster.edges;
  const call = JSON.stringify({ format: 1, to: edge.name, url: site.url("/") });
  const headers = { "Larder-Call": call, "Larder-Secret": "guess", Authorization: `Bearer ${nodeToken}` };
  for (const path of ["/", "/v1/peer"]) expect((await ask(edge, site, path, { headers })).reason).toBe("auth-refused");
  expect((await send(edge.adminPort, "/v1/peer", { headers })).status).toBe(401);
  expect(site.origin.count).toBe(0);
});

test("a route that leads back to the cluster ends in a 508", async () => {
  const site = await sharded({ upstream: `http://127.0.0.1:${cluster.edges[0].port}` }, () => "unused");
  expect(await everywhere(async (edge) => (await ask(edge, site, `/${edge.name}`)).status)).toEqual([508, 508, 508]);
});

test("an owner that lacks a purge is not asked by a node that has it", async () => {
  const { site, owner, other } = await ownedPage();
  owner.cable.cut(pushes);
  const { body } = await cluster.control.api("POST", "/v1/purges", { tags: ["page"] });
  expect(body.pending).toEqual([owner.name]);
  expect((await ask(other, site, "/")).text).toBe("version 2");
  expect((await ask(owner, site, "/")).text).toBe("version 1");
});

test.each(["tag purge", "PUT"])(
  "a %s that is still in a node's outbox keeps that node from the owner's copy",
  async (kind) => {
    const { site, owner, other } = await ownedPage();
    for (const { cable } of cluster.edges) cable.cut(/^POST \/v1\/purges/);
    if (kind === "PUT") await ask(other, site, "/", { method: "PUT" });
    else await purgeAt(other, site, "/", { "Surrogate-Key": "page" });
    expect((await ask(other, site, "/")).text).not.toBe("version 1");
    expect((await ask(owner, site, "/")).text).toBe("version 1");
  },
);

test("the sharded recipe stores each object on one node, and losing one loses its share and no request", async () => {
  const origin = await serve(({ url }) => url);
  await loadRecipe(cluster.control, "sharded", { "http://media.example.com": origin.url });
  const site = { host: "downloads.example.com" };
  const paths = Array.from({ length: 60 }, (_, number) => `/${number}`);
  const fetchAll = (edge: Edge) => Promise.all(paths.map(async (path) => (await ask(edge, site, path)).text));
  expect(await everywhere(fetchAll)).toEqual([paths, paths, paths]);
  expect(origin.count).toBe(paths.length);

  const [first, second, lost] = cluster.edges;
  const stored = await Promise.all(paths.map((path) => holders(site.host, path)));
  expect(stored.flat()).toHaveLength(paths.length);
  const share = paths.filter((_, place) => stored[place][0] === lost);
  expect(share.length).toBeGreaterThan(5);
  expect(share.length).toBeLessThan(38);

  cluster.expectLog(unreachable);
  await lost.kill();
  expect([await fetchAll(first), await fetchAll(second)]).toEqual([paths, paths]);
  expect(
    origin.requests
      .slice(paths.length)
      .map(({ url }) => url)
      .sort(),
  ).toEqual(share.sort());
});
