import { describe, expect, test } from "vitest";
import { type HeaderLines, type Site, until, useLarder } from "../harness/index.js";
import { expectPurge, hour, misses, numbered, versions, warm } from "./pages.js";

// X-Forwarded-For stands in for the caller's address.
const larder = useLarder({ flags: ["--trusted-proxies", "127.0.0.1/32"] });

let callers = 0;
/** An address that no other test's routes allow. */
const newCaller = () => `192.0.2.${++callers}`;

/** `line` is a method and a target. */
function ask(site: Site, line: string, caller: string, headers: HeaderLines = {}) {
  const [method, path = ""] = line.split(" ");
  return site.request(path, { method, headers: { "x-forwarded-for": caller, ...headers } });
}

const [one, two, dotted] = ["/1?tags=t1", "/2?tags=t2,x", "/3?tags=node:1.a"];
const pages = ["/", "/path", "/path?query", "/path/below", one, two, dotted, "/4?tags=t10,node:1xa"];
const underPath = ["/path", "/path?query", "/path/below"];
const matchAll = { "x-host": ".*", "x-url": ".*", "x-content-type": ".*" };
const elsewhere = { host: "varnish:6081" };
const magento = (pattern: string) => ({ ...elsewhere, "x-magento-tags-pattern": pattern });
const batch = `${numbered(800, "node:100").join("|")}|t1`;

test.each<[string, string, HeaderLines, string[]]>([
  ["NGINX Plus", "PURGE /path", {}, ["/path"]],
  ["NGINX Plus", "PURGE /path*", {}, underPath],
  ["NGINX Plus", "PURGE /*", {}, pages],
  ["Nginx Helper", "GET /purge/path?query", {}, ["/path?query"]],
  ["Nginx Helper", "PURGE /purge/path", {}, ["/path"]],
  ["Nginx Helper", "GET /purge/path*", {}, underPath],
  ["Nginx Helper", "GET /purge", {}, ["/"]],
  ["Nginx Helper", "PURGE /purgeall", {}, pages],
  ["Proxy Cache Purge", "PURGE /path", { "x-purge-method": "default" }, ["/path"]],
  ["Proxy Cache Purge", "PURGE /path/.*", { "x-purge-method": "regex" }, ["/path/below"]],
  ["Proxy Cache Purge", "PURGE /.*", { "x-purge-method": "regex" }, pages],
  ["Proxy Cache Purge", "PURGE /", { "x-purge-method": "tags", "x-cache-tags-pattern": "t1|t2" }, [one, two]],
  ["a script that names no method", "PURGE /path/.*", {}, ["/path/below"]],
  ["FOSHttpCache", "PURGE /path?query", {}, ["/path?query"]],
  ["FOSHttpCache", "BAN /", { ...matchAll, "x-cache-tags": "(^|,)(t1|node\\:1\\.a)(,|$)" }, [one, dotted]],
  ["FOSHttpCache", "PURGEKEYS /", { "xkey-purge": "t1 t2" }, [one, two]],
  ["Drupal", "BAN /", { ...elsewhere, "cache-tags": "node:1.a|t2" }, [two, dotted]],
  ["Drupal", "BAN /", { ...elsewhere, "purge-cache-tags": "t1|node_list" }, [one]],
  ["Drupal, 8 KB of tags", "BAN /", { ...elsewhere, "x-cache-tags": batch }, [one]],
  ["Magento", "PURGE /", magento("((^|,)t1(,|$))|((^|,)t2(,|$))"), [one, two]],
  ["Magento", "PURGE /", magento(".*"), pages],
  ["Fastly", "PURGE /", { "surrogate-key": "t1 t2" }, [one, two]],
  ["API Platform", "PURGE /", { "surrogate-key": "t1,t2" }, [one, two]],
])("%s: %s (row %#) purges by address, and answers 200", async (_, line, headers, gone) => {
  const caller = newCaller();
  const site = await larder.site({ ...hour, purge: { allow: [caller], paths: true } }, versions);
  const kept = pages.filter((page) => !gone.includes(page));
  await expectPurge(site, gone, kept, async () => {
    expect(await ask(site, line, caller, headers)).toMatchObject({ status: 200, reason: "purge" });
  });
  expect(site.origin.count).toBe(pages.length + gone.length);
});

test.each<[string, HeaderLines]>([
  ["PURGEKEYS /", { "xkey-softpurge": "t1 t2" }],
  ["PURGE /", { "surrogate-key": "t1", "fastly-soft-purge": "1" }],
  [`PURGE ${one}`, { "fastly-soft-purge": "1" }],
])("%s with %j is soft", async (line, headers) => {
  const caller = newCaller();
  const site = await larder.site({ ...hour, purge: { allow: [caller] } }, versions);
  await warm(site, [one]);
  await ask(site, line, caller, headers);
  expect(await site.get(one)).toMatchObject({ cache: "STALE", reason: "soft-purged", text: "version 1" });
  await until(async () => (await site.get(one)).text === "version 2");
});

test("FOSHttpCache's refresh replaces an entry on a route that has those conditions", async () => {
  const refresh = [{ header: "X-Refresh" }, { header: "Cache-Control", matches: "no-cache" }];
  const site = await larder.site({ cache: { ttl: "1h", refresh } }, versions);
  await warm(site, ["/"]);
  for (const headers of [{ "x-refresh": "1" }, { "cache-control": "no-cache" }]) {
    const { text } = await site.get("/", headers);
    await until(async () => (await site.get("/")).text === text);
  }
  expect(site.origin.count).toBe(3);
});

test("a purge over plain http with no port covers the https site, and a route can ask for 204", async () => {
  const site = await larder.site({ ...hour, purge: { allow: ["198.51.100.0/24"], status: 204 } }, versions);
  const secure = { path: "/a", headers: { host: `${site.host}:8443`, "x-forwarded-proto": "https" } };
  await expectPurge(site, [secure], [], () => ask(site, "PURGE /a", "198.51.100.7"));
  expect(await ask(site, "PURGE /never-cached", "198.51.100.7")).toMatchObject({ status: 204, text: "" });
});

test("raw UTF-8 in a purge equals its escapes", async () => {
  const caller = newCaller();
  const site = await larder.site({ ...hour, purge: { allow: [caller] } }, versions);
  await expectPurge(site, ["/caf%c3%a9"], [], () => ask(site, "PURGE /café", caller));
});

describe("who may purge", () => {
  const refusals = async () => (await larder.api("GET", "/v1/nodes")).body.items[0].refusedPurges as number;

  test("the token allows any address and reaches every route", async () => {
    const site = await larder.site(hour, versions);
    const bearer = { authorization: `Bearer ${larder.token}` };
    await expectPurge(site, ["/a"], [one], () => ask(site, "PURGE /a", newCaller(), bearer));
    const fastly = { ...elsewhere, "fastly-key": larder.token, "surrogate-key": "t1" };
    await expectPurge(site, [one], ["/a"], () => ask(site, "PURGE /", newCaller(), fastly));
  });

  test("a refusal is a 403 that is logged and counted, and never reaches the origin", async () => {
    larder.expectLog(/refused a purge/);
    const site = await larder.site({ ...hour, purge: { allow: [newCaller()], paths: true } }, versions);
    const [stranger, before] = [newCaller(), await refusals()];
    const attempts: [string, HeaderLines][] = [
      [`PURGE ${one}`, { authorization: "Bearer wrong" }],
      ["PURGE /*", {}],
      [`GET /purge${one}`, {}],
      ["BAN /", { "cache-tags": "t1" }],
      ["PURGEKEYS /", { "xkey-purge": "t1" }],
    ];
    await expectPurge(site, [], [one], async () => {
      for (const [line, headers] of attempts)
        expect(await ask(site, line, stranger, headers)).toMatchObject({ status: 403, reason: "purge-refused" });
    });
    expect(site.origin.count).toBe(1);
    await until(async () => (await refusals()) === before + attempts.length);
    await expect.poll(() => larder.log).toContain(`refused a purge from ${stranger}`);
  });

  test("/purge/… is an ordinary path on a route that has not opted in", async () => {
    const caller = newCaller();
    const site = await larder.site({ ...hour, purge: { allow: [caller] } }, ({ url }) => url);
    await expectPurge(site, [], ["/a"], async () => {
      for (const path of ["/purge/a", "/purgeall"]) expect((await ask(site, `GET ${path}`, caller)).text).toBe(path);
    });
  });

  test("tags and `.*` reach the routes that allow the caller, and no other", async () => {
    const caller = newCaller();
    const allowing = { ...hour, purge: { allow: [caller] } };
    const sites = [await larder.site(allowing, versions), await larder.site(allowing, versions)];
    sites.push(await larder.site(hour, versions));
    for (const pattern of ["t1", ".*"]) {
      for (const site of sites) await warm(site, [one]);
      await ask(sites[2]!, "PURGE /", caller, magento(pattern));
      expect(await Promise.all(sites.map((site) => misses(site, [one])))).toEqual([[one], [one], []]);
    }
  });

  test.each([
    ["PURGE /*", { prefix: "/" }, ["/other", "/apiary"]],
    ["PURGE /*", { path: "/" }, ["/"]],
    ["PURGE /api*", { prefix: "/api" }, ["/api/a"]],
    ["PURGE /api*", { prefix: "/" }, ["/apiary"]],
  ])("%s by a caller whom only the route %j allows reaches that route alone", async (line, allowed, gone) => {
    const caller = newCaller();
    const site = await larder.site({ match: { prefix: "/unused" } }, versions);
    for (const [at, match] of [{ prefix: "/" }, { path: "/" }, { prefix: "/api" }].entries()) {
      const purge = JSON.stringify(match) === JSON.stringify(allowed) ? { allow: [caller] } : {};
      const route = { ...hour, match: { hosts: [site.host], ...match }, upstream: site.origin.url, purge };
      expect((await larder.api("POST", "/v1/routes", { id: `${site.id}-${at}`, ...route })).status).toBe(201);
    }
    const kept = ["/", "/other", "/apiary", "/api/a"].filter((path) => !gone.includes(path));
    await expectPurge(site, gone, kept, () => ask(site, line, caller));
  });
});

test.each<[string, HeaderLines, string]>([
  ["PURGE /", magento("t.*"), "regular expression"],
  ["PURGE /", magento("t1|"), "regular expression"],
  ["PURGE /", magento("(^|,)t1"), "regular expression"],
  ["BAN /", { "x-cache-tags": "(^|,)(t1|t.)(,|$)" }, "regular expression"],
  ["BAN /", { "cache-tags": "t1|t[0-9]" }, "regular expression"],
  ["BAN /", { ...matchAll, "x-url": "^/1" }, "regular expression"],
  ["BAN /", { ...matchAll, "x-content-type": "text/html", "x-cache-tags": "t1" }, "regular expression"],
  ["PURGE /(1|2).*", { "x-purge-method": "regex" }, "regular expression"],
  ["PURGE /", magento(""), "no tag"],
  ["PURGE /", { "surrogate-key": " , " }, "no tag"],
  ["PURGE /", { "x-purge-method": "tags" }, "no tag"],
  ["BAN /", {}, "no tag"],
])("%s with %j is a 400, and purges nothing", async (line, headers, complaint) => {
  larder.expectLog(/refused a purge/);
  const caller = newCaller();
  const site = await larder.site({ ...hour, purge: { allow: [caller] } }, versions);
  await expectPurge(site, [], ["/", one], async () => {
    const reply = await ask(site, line, caller, headers);
    expect(reply).toMatchObject({ status: 400, reason: "purge-invalid", text: expect.stringContaining(complaint) });
  });
});
