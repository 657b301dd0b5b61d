import { describe, expect, test } from "vitest";
import { gate, overHttp2, serve, type Site, until, useLarder } from "../harness/index.js";
import { expectPurge, hour, misses, numbered, type Page, versions, warm } from "./pages.js";

const larder = useLarder({ flags: ["--trusted-proxies", "127.0.0.1/32"] });

const page = "/news/1?tags=news,top";
const keyOf = async (url: string) => (await larder.api("POST", "/v1/explain", { url })).body.key as string;

describe.each<[string, (site: Site) => object | Promise<object>, { sibling: string; neighbour: string }]>([
  ["URL", (site) => ({ urls: [site.url(page)] }), { sibling: "HIT", neighbour: "HIT" }],
  ["key", async (site) => ({ keys: [await keyOf(site.url(page))] }), { sibling: "HIT", neighbour: "HIT" }],
  ["prefix", (site) => ({ prefixes: [site.url("/ne")] }), { sibling: "HIT", neighbour: "HIT" }],
  ["tag", () => ({ tags: ["top"] }), { sibling: "HIT", neighbour: "purged" }],
  ["host", (site) => ({ hosts: [site.host] }), { sibling: "purged", neighbour: "HIT" }],
  ["route", (site) => ({ routes: [site.id] }), { sibling: "purged", neighbour: "HIT" }],
  ["everything", () => ({ all: true }), { sibling: "purged", neighbour: "purged" }],
])("a purge by %s", (_, purgeOf, others) => {
  test.each([
    ["hard", { cache: "MISS", reason: "purged" }],
    ["soft", { cache: "STALE", reason: "soft-purged", text: "version 1" }],
  ])("%s, covers what it names and no more", async (mood, first) => {
    const [site, next] = [await larder.site(hour, versions), await larder.site(hour, versions)];
    await warm(site, [page, "/sport?tags=news"]);
    await warm(next, [page]);

    await larder.purge({ ...(await purgeOf(site)), soft: mood === "soft" });
    expect(await site.get(page)).toMatchObject(first);
    expect((await until(async () => ((await site.get(page)).cache === "HIT" ? site.get(page) : false))).text).toBe(
      "version 3",
    );
    const fate = async (where: Site, path: string) => ((await misses(where, [path])).length > 0 ? "purged" : "HIT");
    expect({ sibling: await fate(site, "/sport?tags=news"), neighbour: await fate(next, page) }).toEqual(others);
    // A refresh in the background must not outlast its origin.
    await until(async () => (await fate(site, "/sport?tags=news")) === "HIT" && (await fate(next, page)) === "HIT");
  });
});

describe("a URL", () => {
  test("covers both schemes and every port, body, variant and keyed header", async () => {
    const cache = { ttl: "1h", methods: ["GET", "POST"], key: { headers: ["X-Tenant"] } };
    const site = await larder.site({ cache }, () => ({ headers: { vary: "Accept-Language" } }));
    const forms = (path: string): Page[] => [
      path,
      { path, headers: { "x-forwarded-proto": overHttp2 ? "http" : "https" } },
      { path, headers: { host: `${site.host}:8080` } },
      { path, headers: { "accept-language": "fr" } },
      { path, headers: { "x-tenant": "b" } },
      { path, method: "POST", body: "one" },
      { path, method: "POST", body: "two" },
    ];
    await expectPurge(site, forms("/a"), forms("/ab"), () => larder.purge({ urls: [`https://${site.host}:444/a`] }));
    expect(site.origin.count).toBe(3 * forms("").length);
  });

  test("covers every user and segment", async () => {
    const service = await serve(({ headers }) => ({ headers: { "x-cache-segment": headers.cookie?.slice(4) } }));
    const asking = { url: service.url, credentials: { cookies: ["sid"] } };
    for (const setting of [{ auth: asking }, { segment: asking }]) {
      const site = await larder.site({ ...hour, ...setting }, versions);
      const users = (path: string) => ["ann", "bob"].map((name) => ({ path, headers: { cookie: `sid=${name}` } }));
      await expectPurge(site, users("/a"), users("/b"), () => larder.purge({ urls: [site.url("/a")] }));
      expect(site.origin.count).toBe(6);
    }
  });

  test.each([
    ["http://HOST/caf%c3%a9?q=%c3%a9", ["/caf%C3%A9?q=%C3%a9"], ["/caf%C3%A9", "/cafe?q=%C3%A9"]],
    ["http://HOST/café", ["/caf%C3%A9"], ["/Caf%C3%A9"]],
    ["HTTP://UPPER.:80#top", ["/"], ["/?a", "/index.html"]],
    ["http://HOST/a%2fb", ["/a%2Fb"], ["/a/b"]],
    ["http://HOST/%41", ["/%41"], ["/A"]],
    ["http://HOST/a?y=2&x=1", ["/a?y=2&x=1"], ["/a?x=1&y=2", "/a", "/a/?y=2&x=1"]],
    ["http://HOST/a*", ["/a*"], ["/ab"]],
    ["http://HOST/{a}|b^?q='\"", ["/{a}|b^?q='\""], ["/"]],
  ])("spelt %s finds %j", async (spelling, gone, kept) => {
    const site = await larder.site(hour, versions);
    const url = spelling.replace("HOST", site.host).replace("UPPER", site.host.toUpperCase());
    await expectPurge(site, gone, kept, () => larder.purge({ urls: [url] }));
  });

  test("is read by the route's query rules, those that depend on a header too", async () => {
    const rules = [{ when: { header: "X-App" }, key: { query: { only: ["x"] } } }];
    const key = { query: { sort: true, ignore: ["utm_*"] } };
    const site = await larder.site({ cache: { ttl: "1h", key, rules } }, versions);
    const gone = ["/a?x=1&utm_b=1&y=2", { path: "/a?x=1&z=9", headers: { "x-app": "1" } }];
    await expectPurge(site, gone, ["/a?x=1&y=3", "/a"], () => larder.purge({ urls: [site.url("/a?y=2&utm_a=7&x=1")] }));
  });

  test("stays purged when the query rules that it was stored under come back", async () => {
    const sorting = { ttl: "1h", key: { query: { sort: true } } };
    const site = await larder.site({ cache: sorting }, versions);
    await expectPurge(site, ["/a?y=2&x=1"], [], async () => {
      await site.update(hour);
      await larder.purge({ urls: [site.url("/a?y=2&x=1")] });
      await site.update({ cache: sorting });
    });
  });
});

describe("a prefix", () => {
  const long = "x".repeat(3000);

  test.each([
    ["/news/", ["/news/", "/news/a/b?c"], ["/news", "/newsletter", "/old/news/"]],
    ["/news", ["/news", "/news?p=2", "/newsletter"], ["/new"]],
    ["/find?q=a", ["/find?q=a", "/find?q=ab&p=2"], ["/find", "/find?q=b", "/find?p=2&q=a"]],
    ["/caf%c3%a", ["/caf%c3%a9", "/caf%C3%A8"], ["/cafe"]],
    ["/?off=5%a", ["/?off=5%a", "/?off=5%ab"], ["/?off=5"]],
    ["/a.*", ["/a.*b"], ["/a.b", "/ab"]],
    ["/LONG", [`/${long}/a`], ["/x"]],
  ])("may end anywhere: %s", async (prefix, gone, kept) => {
    const site = await larder.site(hour, versions);
    await expectPurge(site, gone, kept, () => larder.purge({ prefixes: [site.url(prefix.replace("LONG", long))] }));
  });

  test("that ends in a sorted query finds the entry whatever the order was", async () => {
    const site = await larder.site({ cache: { ttl: "1h", key: { query: { sort: true } } } }, versions);
    await expectPurge(site, ["/a?q=1&p=2"], ["/b?q=1"], () => larder.purge({ prefixes: [site.url("/a?q=1")] }));
  });
});

describe("tags", () => {
  test("come from six headers, split on spaces and commas, which clients do not see", async () => {
    const site = await larder.site(hour, ({ url }) => ({ headers: { [url.slice(1)]: ["a, b", `c ${url},d`] } }));
    const names = ["surrogate-key", "cache-tag", "cache-tags", "x-cache-tags", "xkey", "x-magento-tags"];
    const paths = names.map((name) => `/${name}`);
    for (const name of names) {
      const replies = [await site.get(`/${name}`), await site.get(`/${name}`)];
      for (const { headers } of replies) expect(headers).not.toHaveProperty(name);
    }
    for (const path of paths) {
      await larder.purge({ tags: [path] });
      expect(await misses(site, paths)).toEqual([path]);
    }
  });

  test("come from the route too, and from the rule that applies", async () => {
    const rules = [{ when: { path: "^/img/" }, tags: ["images"] }];
    const site = await larder.site({ cache: { ttl: "1h", tags: ["pages"], rules } }, versions);
    await expectPurge(site, ["/a?tags=own"], ["/img/a"], () => larder.purge({ tags: ["pages"] }));
    await expectPurge(site, ["/img/a"], ["/a?tags=own"], () => larder.purge({ tags: ["images"] }));
  });

  test("are exact strings", async () => {
    const site = await larder.site(hour, ({ url }) => ({
      headers: { "cache-tag": Buffer.from(decodeURIComponent(url.slice(1))).toString("latin1") },
    }));
    const tags = ["item.1", "thé"];
    await expectPurge(site, ["/item.1", "/th%C3%A9"], ["/item.10", "/Item.1", "/item-1", "/item"], () =>
      larder.purge({ tags }),
    );
  });

  test.each([1000, 4096])("work when a page has %i", async (count) => {
    const tags = numbered(count, "catalog_product_");
    const site = await larder.site(hour, () => ({ headers: { "x-magento-tags": tags.join(",") } }));
    for (const at of [0, count / 2, count - 1])
      await expectPurge(site, ["/"], [], () => larder.purge({ tags: [tags[at]] }));
    await expectPurge(site, [], ["/"], () => larder.purge({ tags: [`catalog_product_${count}`] }));
  });

  test("past the limit, the route's own included, have the page served and not stored", async () => {
    const headers = { "cache-tag": numbered(4096, "t").join(" ") };
    const site = await larder.site({ cache: { ttl: "1h", tags: ["one-more"] } }, () => ({ headers, body: "page" }));
    await site.get("/");
    expect(await site.get("/")).toMatchObject({ status: 200, text: "page", cache: "MISS", reason: "too-many-tags" });
  });
});

describe("after a soft purge", () => {
  test("every client gets the old copy at once, while one fetch replaces it", async () => {
    const refresh = gate();
    const site = await larder.site(hour, async ({ number }) => {
      if (number > 1) await refresh.wait();
      return { headers: { etag: '"same"' }, body: `version ${number}` };
    });
    await warm(site, ["/"]);
    await larder.purge({ urls: [site.url("/")], soft: true });

    const replies = await Promise.all(numbered(20, "").map(() => site.get("/")));
    for (const reply of replies) expect(reply).toMatchObject({ text: "version 1", reason: "soft-purged" });
    refresh.open();
    await until(async () => (await site.get("/")).text === "version 2");
    expect(site.origin.requests.map(({ headers }) => headers["if-none-match"])).toEqual([undefined, undefined]);
  });

  test("the old copy outlasts a failing origin, until a hard purge", async () => {
    const site = await larder.site({ cache: { ttl: "1h", staleIfError: 0 } }, ({ number }) =>
      number === 1 ? "old" : { status: 503 },
    );
    await warm(site, ["/"]);
    await larder.purge({ urls: [site.url("/")], soft: true });
    // A second refresh shows that the first has failed.
    while (site.origin.count < 3) expect(await site.get("/")).toMatchObject({ status: 200, text: "old" });

    await larder.purge({ urls: [site.url("/")] });
    await larder.purge({ urls: [site.url("/")], soft: true });
    expect((await site.get("/")).status).toBe(503);
  });
});

test("one purge may mix kinds, and is listed with the node that confirmed it", async () => {
  const site = await larder.site(hour, versions);
  const purge = { urls: [site.url("/a")], prefixes: [site.url("/b/")], tags: ["mixed"] };
  await expectPurge(site, ["/a", "/b/1", "/c?tags=mixed"], ["/c"], () => larder.purge(purge));
  const { items } = (await larder.api("GET", "/v1/purges?limit=1")).body;
  expect(items).toMatchObject([{ ...purge, author: "admin", confirmed: ["local"], pending: [] }]);
});
