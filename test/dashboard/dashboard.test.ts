import { expect, test } from "vitest";
import { serve, until, useLarder } from "../harness/index.js";
import { useBrowser } from "./browser.js";

const larder = useLarder({ workers: 1 });
const open = useBrowser(larder);

const cached = { cache: { ttl: "10m" } };
const yaml = "The whole route, as YAML";
const routeOf = async (id: string) => (await larder.api("GET", `/v1/routes/${id}`)).body;
const newToken = async (name: string, scope: string) =>
  (await larder.api("POST", "/v1/tokens", { name, scopes: [scope] })).body.token as string;

test("the printed address asks for a token, which lasts over a reload until signing out", async () => {
  await expect.poll(() => larder.log).toContain(`${larder.apiUrl}/ for the dashboard`);
  const tab = await open("routes", { token: null });
  await tab.signIn("not-the-token");
  await tab.sees("The token is not valid");
  expect(await tab.flaws()).toEqual([]);

  await tab.signIn(` ${larder.token} `);
  await tab.sees("Which requests go where");
  await tab.page.reload();
  await tab.sees("Which requests go where");
  await tab.press("Sign out");
  await tab.sees("Sign in to Larder");
  expect(await tab.page.evaluate("sessionStorage.length + localStorage.length + document.cookie.length")).toBe(0);
});

test("the policy stops inline script and style, markup from strings, and calls to another origin", async () => {
  const other = await serve(() => "elsewhere");
  const { page, violations } = await open("", { token: null });
  await page.evaluate(`(async () => {
    try { document.body.innerHTML = "<b>markup</b>"; } catch {}
    document.head.appendChild(document.createElement("style")).append("body { display: none }");
    document.body.appendChild(document.createElement("script")).append("document.title = 'ran'");
    await fetch("${other.url}").catch(() => {});
  })()`);
  const directives = ["require-trusted-types-for", "style-src-elem", "connect-src"];
  await until(() => directives.every((directive) => violations.includes(directive)));
  violations.length = 0;
  expect(await page.title()).not.toBe("ran");
  expect(other.count).toBe(0);

  const { headers } = await larder.api("GET", "/");
  expect(headers["content-security-policy"]).toMatch(/^default-src 'none'; script-src 'self';.*frame-ancestors 'none'/);
  expect((await larder.api("GET", "/", undefined, { "If-None-Match": String(headers.etag) })).status).toBe(304);
});

test("traffic shows in the charts, and a route's misses with their fix", async () => {
  const site = await larder.site(cached, ({ url }) => ({ headers: url === "/login" ? { "set-cookie": "a=b" } : {} }));
  const { items } = (await larder.api("GET", "/v1/reasons")).body as { items: { reason: string; fix: string }[] };
  const fix = items.find(({ reason }) => reason === "set-cookie")!.fix.replaceAll("`", "");
  const tab = await open("", { hasClock: true });
  await tab.sees("1 of 1 node in sync");
  for (const path of ["/login", "/login", "/login", "/", "/", "/", "/", "/", "/", "/"]) await site.get(path);
  await tab.hurry();

  await tab.sees(/From the cache [1-9][\d.]*%/, tab.card("Hit ratio"));
  await tab.sees(/Median (< )?[\d.]+ m?s/, tab.card("Latency"));
  await tab.sees(`${site.id} 4 misses · hit ratio 60% set-cookie 3 · 30%`, tab.card("Why requests miss"));
  await tab.page.getByRole("link", { name: site.id }).click();
  await tab.sees(`Fix ${fix}`, tab.card("Traffic and misses"));
});

test("a new route's faults stand at their fields, and once mended it is served", async () => {
  const origin = await serve(() => "from the form");
  const tab = await open("new-route");
  await tab.field("Id").fill("typed");
  await tab.field("Hosts").pressSequentially("typed.test, a.test:80");
  await tab.field("Upstream").fill(origin.url);
  await tab.field("Lifetime").fill("soon");
  await tab.field(yaml).fill(`${await tab.field(yaml).inputValue()}colour: red\n`);
  await tab.press("Create route");
  expect(await tab.faultAt("Hosts")).toContain("“a.test:80” must have no port");
  expect(await tab.faultAt("Lifetime")).toMatch(/duration/);
  expect(await tab.faultAt(yaml)).toContain("Line 9 colour: is not a known field");
  expect(await tab.flaws()).toEqual([]);

  await tab.field(yaml).fill((await tab.field(yaml).inputValue()).replace("colour: red", "priority: 3"));
  await tab.field("Hosts").fill("typed.test");
  await tab.field("Lifetime").fill("90");
  await tab.press("Create route");
  await tab.sees("Traffic and misses");
  const fields = { match: { hosts: ["typed.test"] }, upstream: origin.url, cache: { ttl: 90 }, priority: 3 };
  expect(await routeOf("typed")).toEqual({ id: "typed", ...fields });
  expect((await larder.request("/", { headers: { Host: "typed.test" } })).text).toBe("from the form");
});

test("an edit keeps what the form does not show, and overwrites nobody else's", async () => {
  const cache = { ttl: { 200: "1m" }, key: { query: { sort: true } } };
  const site = await larder.site({ cache }, () => "page");
  const tab = await open(`routes/${site.id}`);
  await tab.field("Cache responses").uncheck();
  await tab.field("Cache responses").check();
  await tab.field("Tags").fill("a b");
  await tab.press("Save");
  await tab.sees(`Saved ${site.id}.`);
  expect((await routeOf(site.id)).cache).toEqual({ ...cache, tags: ["a", "b"] });

  await site.update({ priority: 7 });
  await tab.field("Priority").fill("1");
  await tab.press("Save");
  await tab.sees("someone changed this route");
  expect((await routeOf(site.id)).priority).toBe(7);

  await Promise.all([tab.page.waitForEvent("dialog").then((ask) => ask.dismiss()), tab.visit("nodes")]);
  expect(await tab.field("Priority").inputValue()).toBe("1");
});

test("by keyboard alone, a route is found, opened and deleted", async () => {
  const site = await larder.site({ cache: { tags: ["needle"] } }, () => "page");
  const tab = await open("routes");
  await tab.sees(site.id);
  const keys = async (...names: string[]) => {
    for (const name of names) await tab.page.keyboard.press(name);
  };
  await keys("/", ..."NEEDLE");
  await tab.sees(
    new RegExp(`^Route .* Top miss ${site.id} ${site.host} /\\* \\S+ – – –$`),
    tab.page.getByRole("table"),
  );
  await keys("Tab", "Tab", "Enter");
  await tab.sees("Delete…");
  await keys("Tab", "Tab", "Tab", "Enter");
  await tab.sees(`Delete ${site.id}?`);
  await keys("Tab", "Enter");
  await tab.sees(`Deleted ${site.id}.`);
  expect((await site.get("/")).status).toBe(404);
});

test("a revision shows its difference, and a rollback shows what it undoes and no more", async () => {
  const site = await larder.site(cached, () => "page");
  const [{ revision }] = (await larder.api("GET", "/v1/revisions")).body.items;
  await site.update({ cache: { ttl: "1h" } });
  const tab = await open("revisions");
  await tab.sees("ttl: 10m", tab.page.locator("del"));
  await tab.sees("ttl: 1h", tab.page.locator("ins"));

  await tab.visit(`revisions/${revision}`);
  await tab.press("Roll back to this");
  await tab.sees("ttl: 1h", tab.page.locator("dialog del"));
  await site.update({ cache: { ttl: "2h" } });
  await tab.press("Roll back");
  await tab.sees(/undoes 2 later revisions.*ttl: 2h.*The rules changed just now/);
  await tab.press("Roll back");
  await tab.sees(`current Rolled back to ${revision} by admin`);
  expect(await routeOf(site.id)).toMatchObject(cached);
});

test("no purge happens unconfirmed, and one of everything must be typed out", async () => {
  const site = await larder.site(cached, () => "page");
  await site.get("/");
  const tab = await open("purge");
  await tab.field("URLs, one a line").fill(`${site.url("/")}\n/relative`);
  await tab.press("Purge…");
  await tab.press("Purge");
  expect(await tab.faultAt("URLs, one a line")).toContain("“/relative”");

  await tab.field("Everything").check();
  await tab.press("Purge…");
  await tab.field("Type “everything” to confirm").press("Enter");
  expect(await tab.flaws()).toEqual([]);
  await tab.page.keyboard.press("Escape");
  expect((await site.get("/")).cache).toBe("HIT");

  await tab.press("Purge…");
  await tab.field("Type “everything” to confirm").fill("everything");
  await tab.press("Purge");
  await tab.sees("Everything admin", tab.card("Recent purges"));
  expect((await site.get("/")).reason).toBe("purged");
});

test("markup in a URL, a tag or a route shows as text", async () => {
  const markup = "<img/src=x/onerror=alert(1)>";
  const site = await larder.site(
    { match: { prefix: `/${markup}` }, cache: { ttl: "1h", tags: [markup] } },
    () => "page",
  );
  await site.get(`/${markup}`);
  await larder.purge({ tags: [markup], urls: [site.url(`/other/${markup}`)] });
  const tab = await open(`explain?url=${encodeURIComponent(site.url(`/${markup}`))}`);
  await tab.press("Explain");
  await tab.sees(markup, tab.card("Stored copy"));
  await tab.sees(/fetched from the origin.*purged/);
  expect(await tab.page.locator("main img").count()).toBe(0);

  for (const [view, title] of [
    ["routes", "Routes"],
    [`routes/${site.id}`, site.id],
    ["revisions", "Revisions"],
    ["purge", "Purge"],
  ]) {
    await tab.visit(view!);
    await tab.sees(title!, tab.page.locator("h1"));
    await tab.sees(markup);
    expect(await tab.page.locator("main img").count(), view).toBe(0);
  }
});

test("a token is offered only what its scope allows, and is signed out when revoked", async () => {
  const site = await larder.site(cached, () => "page");
  const cms = await open("", { token: await newToken("cms", "purge") });
  await cms.sees(/^Purge API$/, cms.page.getByRole("navigation"));
  await cms.field("URLs, one a line").fill(site.url("/"));
  await cms.press("Purge…");
  await cms.press("Purge");
  await cms.sees("Purged 1 URL.");

  const viewer = await open(`routes/${site.id}`, { token: await newToken("viewer", "read"), hasClock: true });
  await viewer.sees("This needs the admin scope");
  expect(await viewer.field("Hosts").isDisabled()).toBe(true);
  await larder.api("DELETE", "/v1/tokens/viewer");
  await viewer.hurry();
  await viewer.sees("Your token is no longer valid");
});

test("a control plane out of reach is reported, and the view comes back by itself", async () => {
  const tab = await open("", { hasClock: true });
  await tab.sees("Hit ratio");
  await tab.page.context().setOffline(true);
  await tab.hurry();
  await tab.sees("The control plane does not answer");
  await tab.page.context().setOffline(false);
  await tab.hurry();
  await tab.page.getByRole("alert").waitFor({ state: "detached" });
});

test.each([
  ["light, on a desk", { colorScheme: "light", viewport: { width: 1280, height: 800 } }],
  ["dark, on a phone", { colorScheme: "dark", viewport: { width: 360, height: 740 } }],
] as const)(
  "every view passes axe and fits the screen: %s",
  async (_, screen) => {
    const sick = await serve(() => ({ status: 503 }));
    larder.expectLog(/unhealthy|health/);
    const pool = { servers: [{ url: sick.url }], healthCheck: { path: "/", interval: "100ms" } };
    await larder.api("PUT", "/v1/upstreams/sick", pool);
    const site = await larder.site(cached, () => "page");
    await site.get("/");

    const tab = await open("", screen);
    const views: Record<string, () => Promise<void>> = {
      overview: () => tab.sees("not-cached"),
      routes: () => tab.sees(site.host),
      [`routes/${site.id}`]: () => tab.sees("not-cached"),
      [`explain?url=${site.url("/")}`]: () => tab.press("Explain").then(() => tab.sees("served from the cache")),
      purge: () => tab.sees(/confirmed|Nothing has been purged/),
      revisions: () => tab.sees(`routes / ${site.id} created`),
      nodes: () => tab.sees(/in sync.*Shared dicts.*unhealthy.*503/),
      api: () =>
        tab.page
          .getByText("/v1/explain")
          .click()
          .then(() => tab.sees("url string required")),
    };
    for (const [view, show] of Object.entries(views)) {
      await tab.visit(view);
      await show();
      expect(await tab.flaws(), view).toEqual([]);
    }
    await larder.api("DELETE", "/v1/upstreams/sick");

    const ground = () => tab.page.evaluate("getComputedStyle(document.body).backgroundColor");
    const before = await ground();
    await tab.press(screen.colorScheme === "dark" ? "Light theme" : "Dark theme");
    await tab.page.reload();
    expect(await ground()).not.toBe(before);
  },
  120_000,
);
