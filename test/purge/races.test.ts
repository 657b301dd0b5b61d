// Purges that meet work under way. Those that meet a crash are in test/storage.
import { existsSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { gate, serve, type Site, until, useLarder } from "../harness/index.js";
import { loadRecipe } from "../harness/recipe.js";
import { defaultZone, eagerSweeps, fileWith, storageOf, swept, withAdminListener } from "../storage/node.js";
import { expectPurge, hour, numbered, versions, warm } from "./pages.js";

const larder = await withAdminListener((flags) =>
  useLarder({ flags: [...flags, ...eagerSweeps, "--marks-size", "128k"] }),
);

/** A site whose response number `slow` stops at a gate: before its headers, or half way through its body. */
async function gatedSite(cache: object, slow: number, where: "headers" | "body" = "headers") {
  const held = gate();
  const site = await larder.site({ cache: { ttl: "1h", ...cache } }, async ({ number }, response) => {
    if (number === slow && where === "headers") await held.wait();
    response.setHeader("surrogate-key", "slow").write("version ");
    if (number === slow && where === "body") await held.wait();
    response.end(String(number));
  });
  return { site, held };
}

describe("a fill under way", () => {
  test.each<[string, "headers" | "body", (site: Site) => object]>([
    ["a tag that it has yet to carry", "headers", () => ({ tags: ["slow"] })],
    ["its tag", "body", () => ({ tags: ["slow"] })],
    ["its prefix", "body", (site) => ({ prefixes: [site.url("/")] })],
  ])("is given to no request that starts after a purge of %s", async (_, where, purgeOf) => {
    const { site, held } = await gatedSite({}, 1, where);
    const before = site.get("/");
    await held.reached();
    await larder.purge(purgeOf(site));
    const after = Promise.all([site.get("/"), site.get("/")]);
    held.open();

    expect((await before).text).toBe("version 1");
    expect((await after).map(({ text }) => text)).toEqual(["version 2", "version 2"]);
    expect(await site.get("/")).toMatchObject({ cache: "HIT", text: "version 2" });
  });

  test.each<[string, (site: Site) => Promise<unknown>]>([
    ["a purge", (site) => larder.purge({ urls: [site.url("/")] }).then(() => site.get("/"))],
    ["a refresh", (site) => site.get("/", { "x-refresh": "1" })],
  ])("does not replace the newer one that %s began", async (_, fetchAnew) => {
    const { site, held } = await gatedSite({ refresh: [{ header: "X-Refresh" }] }, 1);
    const old = site.get("/");
    await held.reached();
    await fetchAnew(site);
    held.open();
    expect((await old).text).toBe("version 1");
    for (const reply of [await site.get("/"), await site.get("/")])
      expect(reply).toMatchObject({ cache: "HIT", text: "version 2" });
  });

  test("in the background does not undo a hard purge, or a second soft one", async () => {
    for (const soft of [false, true]) {
      const { site, held } = await gatedSite({}, 2);
      await warm(site, ["/"]);
      await larder.purge({ tags: ["slow"], soft: true });
      await site.get("/");
      await held.reached();
      await larder.purge({ tags: ["slow"], soft });
      held.open();
      if (!soft) expect((await site.get("/")).text).toBe("version 3");
      await until(async () => (await site.get("/")).cache === "HIT");
      expect((await site.get("/")).text).toBe("version 3");
    }
  });

  test("is covered by a write to its URL", async () => {
    const { site, held } = await gatedSite({}, 1);
    const before = site.get("/");
    await held.reached();
    await site.request("/", { method: "PUT" });
    held.open();
    await before;
    expect((await site.get("/")).text).toBe("version 3");
  });
});

describe("a validation", () => {
  const alwaysAsk = { "cache-control": "no-cache", etag: '"a"' };

  test.each([304, 503])("that a purge overtakes does not serve the copy on a %i", async (status) => {
    const held = gate();
    const site = await larder.site(hour, async ({ number }) => {
      if (number === 1) return { headers: { "cache-control": "max-age=1", age: "1", etag: '"a"' }, body: "old" };
      if (number === 2) await held.wait();
      return number === 2 ? { status } : "new";
    });
    await site.get("/");
    const validating = site.get("/");
    await held.reached();
    expect(site.origin.requests[1]?.headers["if-none-match"]).toBe('"a"');
    await larder.purge({ urls: [site.url("/")] });
    held.open();
    expect((await validating).text).not.toBe("old");
    expect((await site.get("/")).text).toBe("new");
  });

  test("whose 304 carries other tags fetches the page whole, and the new tags purge it", async () => {
    const site = await larder.site(hour, ({ number, headers }) => ({
      status: headers["if-none-match"] === undefined ? 200 : 304,
      headers: number === 1 ? { ...alwaysAsk, xkey: "first" } : { etag: '"a"', xkey: "second" },
      body: `version ${number}`,
    }));
    await site.get("/");
    expect(await site.get("/")).toMatchObject({ status: 200, text: "version 3" });
    await expectPurge(site, ["/"], [], () => larder.purge({ tags: ["second"] }));
  });
});

describe("a mark", () => {
  test("outlasts sweeps while a fill or a verdict that it covers exists", async () => {
    const service = await serve(({ number }) => ({ status: number === 1 ? 200 : 403 }));
    const guarded = await larder.site({ ...hour, auth: { url: service.url, ttl: "1h" } }, () => "members only");
    const visit = async () => (await guarded.get("/", { cookie: "sid=ann" })).status;
    expect([await visit(), await visit()]).toEqual([200, 200]);
    const file = fileWith(defaultZone(larder), "members only");
    const { site, held } = await gatedSite({}, 1);
    const before = site.get("/");
    await held.reached();

    await larder.purge({ tags: ["slow"], routes: [guarded.id] });
    await until(() => !existsSync(file));
    // A second sweep shows that the first has ended.
    const other = await larder.site(hour, () => "swept later");
    await warm(other, ["/"]);
    const later = fileWith(defaultZone(larder), "swept later");
    await larder.purge({ routes: [other.id] });
    await until(() => !existsSync(later));
    expect((await storageOf(larder)).swept).toBe(false);
    held.open();
    await before;
    await swept(larder);
    expect((await site.get("/")).text).toBe("version 2");
    expect(await visit()).toBe(403);
  });

  test("that finds no room purges everything, and later purges are exact again", async () => {
    const site = await larder.site(hour, versions);
    const pages = ["/first?tags=t0", "/last?tags=t4999", "/other"];
    await expectPurge(site, pages, [], () => larder.purge({ tags: numbered(5000, "t"), soft: true }));
    await expectPurge(site, pages.slice(0, 1), pages.slice(1), () => larder.purge({ tags: ["t0"] }));
  });

  test("is not needed for a write where nothing is stored, nor for a POST that is cached", async () => {
    const site = await larder.site({ cache: { ttl: "1h", methods: ["GET", "POST"] } }, versions);
    await swept(larder);
    await expectPurge(site, [], ["/search"], async () => {
      for (const path of numbered(50, "/items/")) await site.request(path, { method: "PUT" });
      await site.request("/search", { method: "POST", body: "q" });
      expect((await storageOf(larder)).swept).toBe(true);
    });
  });
});

describe("a write", () => {
  const onWrite = [
    { path: "^/api/items/([^/]+)$", prefixes: ["/items/$1/"], tags: ["item-$1"] },
    { path: "^/api/items$", methods: ["POST"], prefixes: ["/list"] },
  ];
  const pages = ["/items/1/", "/items/1/photos", "/items/12/", "/items/th%C3%A9/", "/list?p=2", "/?tags=item-1"];

  test.each([
    ["PUT", "/api/items/1", 204, ["/items/1/", "/items/1/photos", "/?tags=item-1"]],
    ["DELETE", "/api/items/th%c3%a9?force", 200, ["/items/th%C3%A9/"]],
    ["POST", "/api/items", 303, ["/list?p=2"]],
    ["PATCH", "/items/12/", 200, ["/items/12/"]],
    ["PUT", "/api/items", 200, []],
    ["PUT", "/api/items/1", 403, []],
    ["PUT", "/api/items/1", 500, []],
    ["OPTIONS", "/api/items/1", 200, []],
  ])("%s %s that is answered %i purges %j", async (method, path, status, gone) => {
    const site = await larder.site({ ...hour, purge: { onWrite } }, (request, response) =>
      request.method === "GET" ? versions(request, response) : { status },
    );
    const kept = pages.filter((page) => !gone.includes(page));
    await expectPurge(site, gone, kept, () => site.request(path, { method }));
  });

  test("that is a GraphQL mutation ends the queries of its path, those in a URL too", async () => {
    const cache = { ttl: "1h", methods: ["GET", "POST"], key: { body: "graphql" } };
    const site = await larder.site({ cache }, () => '{"data":1}');
    const post = (path: string, query: string) =>
      site.request(path, {
        method: "POST",
        headers: { "content-type": "application/json" },
        body: JSON.stringify({ query }),
      });
    const read = async () => [
      (await site.get("/graphql?query=%7Ba%7D")).cache,
      (await post("/graphql?op=Read", "{ a }")).cache,
      (await post("/graphql", "{ a }")).cache,
      (await post("/graphql-2", "{ a }")).cache,
    ];
    for (const path of ["/graphql", "/graphql?op=Write"]) {
      await read();
      expect(await read()).toEqual(["HIT", "HIT", "HIT", "HIT"]);
      await post(path, "mutation { b }");
      expect(await read()).toEqual(["MISS", "MISS", "MISS", "HIT"]);
    }
  });

  test("is listed without the queries and parameters of its URLs, which hold visitors' secrets", async () => {
    const site = await larder.site(hour, () => ({ status: 303, headers: { Location: "/home;jsessionid=secret" } }));
    await site.request("/reset?token=secret", { method: "POST" });
    const listed = await until(async () => {
      const { items } = (await larder.api("GET", "/v1/purges")).body as { items: { urls?: string[] }[] };
      return items
        .flatMap(({ urls = [] }) => urls)
        .filter((url) => url.startsWith(site.url("/")))
        .sort()
        .join(" ");
    });
    expect(listed).toBe(`${site.url("/home;...")} ${site.url("/reset?...")}`);
  });

  test("dashboard-queries: results are shared behind the tool's login, until their query is edited", async () => {
    const tool = await serve(({ url, headers, number }) => {
      if (!/bi_session=(ann|bob)/.test(headers.cookie ?? "")) return { status: 403 };
      return { headers: { "cache-control": "max-age=0, no-cache" }, body: `${url} ${number}` };
    });
    await loadRecipe(larder, "dashboard-queries", { "http://bi.internal:3000": tool.url });
    const ask = (method: string, path: string, user: string, body = "{}", from = "/dashboard/3") => {
      const headers = { host: "bi.example.com", cookie: `bi_session=${user}`, referer: `http://bi.example.com${from}` };
      return larder.request(path, { method, body, headers: { ...headers, "content-type": "application/json" } });
    };
    const query = (id: number, user = "ann", body?: string, from?: string) =>
      ask("POST", `/api/card/${id}/query`, user, body, from);

    const [{ text }] = [await query(1), await query(12)];
    const shared = await query(1, "bob");
    expect(shared).toMatchObject({ cache: "HIT", text });
    expect(String(shared.headers["cache-status"])).toMatch(/ttl=28[78]\d\d;/);
    expect((await query(1, "nobody")).status).toBe(403);
    expect((await query(1, "ann", '{"year":2020}')).cache).toBe("MISS");
    for (const live of [await query(17), await query(42), await query(1, "ann", "{}", "/question/1")])
      expect(live).toMatchObject({ status: 200, cache: "BYPASS" });

    await ask("PUT", "/api/card/1", "nobody");
    expect((await query(1)).cache).toBe("HIT");
    await ask("PUT", "/api/card/1", "ann");
    const after = [await query(1), await query(1, "ann", '{"year":2020}'), await query(12)];
    expect(after.map(({ cache }) => cache)).toEqual(["MISS", "MISS", "HIT"]);
  });
});
