import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { tenantsBy } from "../auth/sessions.js";
import { gate, type Handler, serve, type Site, until } from "../harness/index.js";
import { loadRecipe } from "../harness/recipe.js";
import { rpmRepository, serving } from "../mirrors/tools/repository.js";
import { ask, purgeAt, pushes, unreachable, useCluster } from "./cluster.js";

const cluster = useCluster({ edges: { primary: {}, secondary: {} } });
const tiered = (fields: object, handler: Handler) =>
  cluster.control.site({ topology: { parents: ["secondary"] }, cache: { ttl: "1h" }, ...fields }, handler);
const versions: Handler = ({ number }) => ({ headers: { "Surrogate-Key": "page" }, body: `version ${number}` });
const atChild = (site: { host: string }, path = "/", headers = {}) => ask(cluster.edges[0], site, path, { headers });
const atParent = (site: { host: string }, path = "/", headers = {}) => ask(cluster.edges[1], site, path, { headers });
const ttlOf = ({ headers }: { headers: object }) => Number(/.*ttl=(-?\d+)/.exec(headers["cache-status"])?.[1]);

/** A node that failed is left alone for a moment. */
const untilParentIsUsed = (site: Site) =>
  until(async () =>
    /Larder.*, Larder/.test(String((await atChild(site, `/probe-${Math.random()}`)).headers["cache-status"])),
  );

test("a child fills from its parent, and age carries over, so two tiers do not double a TTL", async () => {
  const site = await tiered({ cache: { ttl: "100s" } }, () => ({ headers: { Age: "40" }, body: "page" }));
  await atParent(site);
  await sleep(2000);
  expect(await atChild(site)).toMatchObject({ cache: "MISS", text: "page" });
  const hit = await atChild(site);
  expect([hit.cache, site.origin.count]).toEqual(["HIT", 1]);
  expect(Number(hit.headers.age)).toBeGreaterThanOrEqual(42);
  expect(ttlOf(hit)).toBeLessThan(98);
});

test("a parent keeps a variant from a request whose probe at the child did not ask for it", async () => {
  const auth = { origin: true, share: "everyone", credentials: { headers: ["X-Key"] } };
  const site = await tiered({ auth }, tenantsBy("X-Tenant"));
  expect((await atParent(site, "/", { "X-Key": "ann", "X-Tenant": "ann" })).text).toBe("data of ann");
  expect((await atChild(site, "/", { "X-Key": "bob", "X-Tenant": "ann" })).status).toBe(403);
});

test("a parent rewrites links for its child's clients, and checks indexes against the child's manifest", async () => {
  const files = rpmRepository("1");
  const site: Site = await tiered({ preset: "rpm", links: {} }, (request, response) =>
    request.url === "/"
      ? { headers: { "Content-Type": "text/html" }, body: `<a href="${site.origin.url}/a.rpm">` }
      : serving(files)(request, response),
  );
  expect((await atChild(site)).text).toBe(`<a href="http://${site.host}/a.rpm">`);
  await atChild(site, "/rpm/repodata/repomd.xml");
  expect((await atChild(site, "/rpm/repodata/primary.xml.gz")).text).toBe("primary 1");
  Object.assign(files, rpmRepository("2"));
  expect((await atChild(site, "/rpm/repodata/filelists.xml.gz")).status).toBe(502);
});

test("a child keeps what its parent keeps, by the same variants, and nothing that the parent would not", async () => {
  const fields = {
    "/varied": { Vary: "X-Tone" },
    "/private": { "Cache-Control": "private" },
    "/hidden": { "Surrogate-Control": "no-store" },
  };
  const site = await tiered({}, ({ url, headers }) => ({ headers: fields[url], body: `${headers["x-tone"]}` }));
  for (const cache of ["MISS", "HIT"]) {
    for (const text of ["dark", "light"])
      expect(await atChild(site, "/varied", { "X-Tone": text })).toMatchObject({ cache, text });
    expect(await atChild(site, "/private")).toMatchObject({ cache: "MISS", reason: "private" });
    expect(await atChild(site, "/hidden")).toMatchObject({ cache: "MISS", reason: "no-store" });
    expect(await atChild(site, "/guarded", { Cookie: "who=ann" })).toMatchObject({
      cache: "MISS",
      reason: "cookie-guard",
    });
    expect(await atChild(site, "/private", { Range: "bytes=0-1" })).toMatchObject({ cache: "MISS" });
  }
});

test("the segment service is asked only by the child, and both tiers keep the segments apart", async () => {
  const service = await serve(({ headers }) => ({ headers: { "X-Cache-Segment": headers.cookie.slice(4) } }));
  const site = await tiered({ segment: { url: service.url } }, ({ headers }) => `for ${headers["x-cache-segment"]}`);
  for (const name of ["gold", "tin"])
    expect((await atChild(site, "/", { Cookie: `sid=${name}` })).text).toBe(`for ${name}`);
  expect(service.count).toBe(2);
  expect(await atParent(site, "/", { Cookie: "sid=tin" })).toMatchObject({ cache: "HIT", text: "for tin" });
  expect(await atParent(site)).toMatchObject({ cache: "MISS", text: "for undefined" });
});

test("a validation goes through both tiers, and a refresh replaces both copies", async () => {
  const site = await tiered(
    { cache: { ttl: "1h", refresh: [{ header: "X-Refresh" }] } },
    ({ url, headers, number }) => {
      if (url === "/") return `version ${number}`;
      return {
        status: headers["if-none-match"] ? 304 : 200,
        headers: { ETag: '"1"', "Cache-Control": "no-cache" },
        body: "page",
      };
    },
  );
  await atChild(site, "/asked");
  expect(await atChild(site, "/asked")).toMatchObject({ cache: "REVALIDATED", text: "page" });
  expect(site.origin.count).toBe(2);
  await atChild(site);
  await atChild(site, "/", { "X-Refresh": "1" });
  await until(async () => (await atParent(site)).text === "version 4" && (await atChild(site)).text === "version 4");
  expect(site.origin.count).toBe(4);
});

test("slices come through the parent with their tags, and a purge of one slice's tag holds at the child", async () => {
  let fill = "a";
  const site = await tiered({ cache: { ttl: "1h", slice: "1k" } }, ({ headers }) => {
    const from = Number(/\d+/.exec(headers.range)[0]);
    const range = `bytes ${from}-${from + 1023}/3072`;
    return {
      status: 206,
      headers: { ETag: '"1"', "Content-Range": range, "Surrogate-Key": `at-${from}` },
      body: fill.repeat(1024),
    };
  });
  for (const ask of [atChild, atParent, atChild]) expect((await ask(site)).text).toBe("a".repeat(3072));
  expect(site.origin.count).toBe(3);
  fill = "b";
  await cluster.control.purge({ tags: ["at-2048"] });
  expect((await atChild(site, "/", { Range: "bytes=2048-2049" })).text).toBe("bb");
});

test("a purge that reaches the parent first kills the fill that the child has under way", async () => {
  const held = gate();
  const site = await tiered({}, async (request, response) => {
    if (request.number === 1) await held.wait();
    return versions(request, response);
  });
  const slow = atChild(site);
  await held.reached();
  await cluster.control.purge({ tags: ["page"] });
  held.open();
  await slow;
  expect([(await atChild(site)).text, (await atParent(site)).text]).toEqual(["version 2", "version 2"]);
});

test("a soft purge brings the new version to both tiers", async () => {
  const site = await tiered({ cache: { ttl: "1h", staleWhileRevalidate: "1h" } }, versions);
  await atChild(site);
  await cluster.control.purge({ tags: ["page"], soft: true });
  expect(await atChild(site)).toMatchObject({ reason: "soft-purged", text: "version 1" });
  await until(async () => (await atChild(site)).cache === "HIT");
  for (const at of [atChild, atParent]) expect(await at(site)).toMatchObject({ cache: "HIT", text: "version 2" });
});

test("while a tag's purge is in the child's outbox, the child fills that page from the origin, and others from the parent", async () => {
  const site = await tiered({}, (request, response) => (request.url === "/" ? versions(request, response) : "other"));
  for (const path of ["/", "/other"]) await atParent(site, path);
  cluster.edges[0].cable.cut(/^POST \/v1\/purges/);
  cluster.edges[1].cable.cut(/^POST \/v1\/purges/);
  await purgeAt(cluster.edges[0], site, "/", { "Surrogate-Key": "page" });
  expect([(await atChild(site, "/other")).text, site.origin.count]).toEqual(["other", 2]);
  expect([(await atChild(site)).text, (await atParent(site)).text]).toEqual(["version 3", "version 1"]);
});

test("a purge that reaches the child first is not undone by the parent's copy", async () => {
  const site = await tiered({}, versions);
  await atChild(site);
  cluster.edges[1].cable.cut(pushes);
  expect((await cluster.control.api("POST", "/v1/purges", { tags: ["page"] })).body.pending).toEqual(["secondary"]);
  expect([(await atChild(site)).text, (await atParent(site)).text]).toEqual(["version 2", "version 1"]);
  cluster.edges[1].cable.mend();
  await untilParentIsUsed(site);
});

test("in the high-availability recipe the origin is asked once, whichever node fails or returns", async () => {
  const origin = await serve(({ url }) => url);
  await loadRecipe(cluster.control, "high-availability", { "http://app.example.com:3000": origin.url });
  const [primary, secondary] = cluster.edges;
  const site = { host: "www.example.com" };
  const requestsFor = (path: string) => origin.requests.filter(({ url }) => url === path).length;

  await atChild(site, "/before");
  await primary.stop();
  expect(await atParent(site, "/before")).toMatchObject({ cache: "HIT", text: "/before" });
  await primary.start();
  await cluster.settled();

  await atParent(site, "/meanwhile");
  await atChild(site, "/meanwhile");
  cluster.expectLog(unreachable);
  await secondary.kill();
  const kept = await atChild(site, "/meanwhile");
  expect([kept.cache, Number(kept.headers.age) + ttlOf(kept) <= 15]).toEqual(["HIT", true]);
  for (const cache of ["MISS", "HIT"]) expect(await atChild(site, "/alone")).toMatchObject({ cache, text: "/alone" });
  expect(["/before", "/meanwhile", "/alone"].map(requestsFor)).toEqual([1, 1, 1]);
});
