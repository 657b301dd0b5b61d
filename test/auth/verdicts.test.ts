import { readdirSync, readFileSync } from "node:fs";
import { Agent } from "node:http";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { gate, until, useLarder } from "../harness/index.js";
import { as, checkSession, guardedSite, times, userOf } from "./sessions.js";

const larder = useLarder({ flags: ["--verdicts-size", "64k"] });
const kept = { ttl: "10m", scope: "route", credentials: { cookies: ["sid"] } };

describe("ttl", () => {
  test("with none, every request asks, whatever caching headers the reply has", async () => {
    const { site, service } = await guardedSite(larder, {
      service: () => ({ headers: { "Cache-Control": "max-age=600" } }),
    });
    await times(3, () => site.get("/", as("ann")));
    expect(service.count).toBe(3);
  });

  test("keeps a verdict and its headers for that session alone, whatever caching headers the reply has", async () => {
    const { site, service } = await guardedSite(larder, {
      auth: { ...kept, forward: ["X-User"] },
      service: (request) => ({
        headers: { "X-User": userOf(request), "Cache-Control": "private, no-store", Vary: "*" },
      }),
      origin: ({ headers }) => `for ${headers["x-user"]}`,
    });
    for (const path of ["/a", "/b"]) {
      for (const user of ["ann", "bob"]) expect(await site.get(path, as(user))).toMatchObject({ text: `for ${user}` });
    }
    expect(service.count).toBe(2);
  });

  test("ends", async () => {
    const { site } = await guardedSite(larder, {
      auth: { ...kept, ttl: "100ms" },
      service: ({ number }) => ({ status: number === 1 ? 200 : 401 }),
    });
    expect(await site.get("/", as("ann"))).toMatchObject({ status: 200 });
    await until(async () => (await site.get("/", as("ann"))).status === 401);
  });

  test("keeps nothing for a request without credentials", async () => {
    const { site, service } = await guardedSite(larder, { auth: { ...kept, share: "everyone" }, service: () => "" });
    await site.get("/", { Cookie: "theme=dark" });
    await site.get("/", { Cookie: "theme=dark" });
    expect(service.count).toBe(2);
  });

  test("keeps neither refusals nor errors", async () => {
    larder.expectLog(/auth check/);
    const { site } = await guardedSite(larder, {
      auth: kept,
      service: ({ number }) => ({ status: [401, 500, 200][number - 1] }),
    });
    for (const status of [401, 503, 200]) expect(await site.get("/", as("ann"))).toMatchObject({ status });
  });

  test("refusalTtl keeps refusals, and still no errors", async () => {
    larder.expectLog(/auth check/);
    const { site } = await guardedSite(larder, {
      auth: { ...kept, refusalTtl: "10m" },
      service: ({ number }) => ({ status: [500, 403, 200][number - 1] }),
    });
    for (const status of [503, 403, 403]) expect(await site.get("/", as("ann"))).toMatchObject({ status });
  });

  test.each([
    [401, { "Set-Cookie": "state=1" }],
    [302, { Location: "/login?rd=/a" }],
    [401, { Location: "/login?rd=/a" }],
  ])("a %i with %j is for one request, and is not kept for the route", async (status, headers) => {
    const auth = { ...kept, refusalTtl: "10m" };
    const { site, service } = await guardedSite(larder, { auth, service: () => ({ status, headers }) });
    await site.get("/a", as("ann"));
    await site.get("/b", as("ann"));
    expect(service.count).toBe(2);
  });
});

describe("scope", () => {
  test("by default a verdict holds for one method and URL", async () => {
    const { site, service } = await guardedSite(larder, { auth: { ttl: "10m" } });
    for (const path of ["/a", "/a", "/b", "/a?x"]) await site.get(path, as("ann"));
    await site.request("/a", { method: "DELETE", headers: as("ann") });
    const asked = service.requests.map(({ headers }) => `${headers["x-original-method"]} ${headers["x-original-uri"]}`);
    expect(asked).toEqual(["GET /a", "GET /b", "GET /a?x", "DELETE /a"]);
  });

  test("a verdict for a route holds on neither another host nor changed settings", async () => {
    const { site, service, auth } = await guardedSite(larder, { auth: kept });
    await site.update({ match: { hosts: [site.host, `www.${site.host}`] } });
    await site.get("/", as("ann"));
    await site.get("/", { ...as("ann"), Host: `www.${site.host}` });
    await site.update({ auth: { ...auth, url: `${service.url}/stricter` } });
    await site.get("/", as("ann"));
    expect(service.requests.map(({ url }) => url)).toEqual(["/check", "/check", "/stricter"]);
  });
});

describe("parallel requests", () => {
  test("of one session make one call, and do not hold up another session", async () => {
    const slow = gate();
    const { site, service } = await guardedSite(larder, {
      auth: { ...kept, timeout: "1m" },
      service: async (request) => (userOf(request) === "ann" && (await slow.wait()), checkSession(request)),
    });
    const page = times(12, (index) => site.get(`/${index}`, as("ann")));
    await slow.reached();
    expect(await site.get("/0", as("bob"))).toMatchObject({ text: "for bob" });
    slow.open();

    expect((await page).map(({ text }) => text)).toEqual(Array(12).fill("for ann"));
    expect(service.requests.map(userOf)).toEqual(["ann", "bob"]);
  });

  test("each hear their own refusal", async () => {
    const { site } = await guardedSite(larder, {
      auth: kept,
      service: ({ headers }) => ({ status: 302, headers: { Location: `/login?rd=${headers["x-original-uri"]}` } }),
    });
    const replies = await times(6, (index) => site.get(`/${index}`, as("ann")));
    replies.forEach(({ headers }, index) => expect(headers.location).toBe(`/login?rd=/${index}`));
  });
});

describe("a logout", () => {
  test.each([false, true])(
    "by a purge of the reply's tag holds at once, for that user alone (soft: %s)",
    async (soft) => {
      let isOver = false;
      const { site } = await guardedSite(larder, {
        auth: kept,
        service: (request) => (isOver ? { status: 401 } : checkSession(request)),
      });
      for (const user of ["ann", "bob"]) await site.get("/", as(user));
      isOver = true;
      expect(await site.get("/", as("ann"))).toMatchObject({ status: 200, cache: "HIT" });

      await larder.purge({ tags: ["user-ann"], soft });
      for (const reply of await times(6, () => site.get("/", as("ann")))) expect(reply.status).toBe(401);
      expect(await site.get("/", as("bob"))).toMatchObject({ status: 200, cache: "HIT" });
    },
  );

  test("holds against a call that was under way, for its waiters and for later requests", async () => {
    const slow = gate();
    const { site } = await guardedSite(larder, {
      auth: { ...kept, timeout: "1m" },
      service: async (request) => (request.number > 1 ? { status: 401 } : (await slow.wait(), checkSession(request))),
    });
    const before = site.get("/", as("ann"));
    await slow.reached();
    await larder.purge({ tags: ["user-ann"] });
    const after = site.get("/", as("ann"));
    slow.open();

    expect(await before).toMatchObject({ status: 200 });
    expect(await after).toMatchObject({ status: 401 });
    expect(await site.get("/", as("ann"))).toMatchObject({ status: 401 });
  });

  test("can be the work of the sign-out request itself", async () => {
    const { site, service } = await guardedSite(larder, { auth: kept });
    await site.update({ purge: { onWrite: [{ path: "^/users/(\\w+)/logout$", tags: ["user-$1"] }] } });
    await site.request("/users/ann/logout", { method: "POST", headers: as("ann") });
    await site.get("/", as("ann"));
    expect(service.count).toBe(2);
  });

  test("of everyone is a purge of the host, the route or all", async () => {
    const { site, service } = await guardedSite(larder, { auth: kept });
    await site.get("/", as("ann"));
    for (const purge of [{ hosts: [site.host] }, { routes: [site.id] }, { all: true }]) {
      await larder.purge(purge);
      await site.get("/", as("ann"));
    }
    expect(service.count).toBe(4);
  });
});

describe("bad input", () => {
  const byRole = { ...kept, share: { header: "X-User" } };

  test.each<string | string[]>([
    "sid=bob; sid=ann",
    "sid=ann; sid=bob",
    "sid=ann; SID=bob",
    "sid=ann; s%69d=bob",
    "sid=ann; x=1, sid=bob",
    "sid=ann; x=1 sid=bob",
    'x="; sid=ann; y="',
    ["sid=ann", "sid=bob"],
  ])("the cookies %j use no entry and no verdict, and leave none", async (Cookie) => {
    const { site, service } = await guardedSite(larder, { auth: byRole, origin: ({ number }) => `page ${number}` });
    await site.get("/", as("ann"));
    for (const text of ["page 2", "page 3"]) {
      expect(await site.get("/", { Cookie })).toMatchObject({ cache: "BYPASS", reason: "ambiguous-cookie", text });
    }
    expect(await site.get("/", as("ann"))).toMatchObject({ cache: "HIT", text: "page 1" });
    expect(service.count).toBe(3);
  });

  test("when every cookie is a credential, two spellings of one are ambiguous too", async () => {
    const { site } = await guardedSite(larder, { auth: { share: { header: "X-User" } } });
    expect(await site.get("/", { Cookie: "sid=ann; SID=bob" })).toMatchObject({ reason: "ambiguous-cookie" });
  });

  test("cookies on several lines reach the origin on one, as the service saw them", async () => {
    const { site } = await guardedSite(larder, { auth: { share: "everyone" } });
    await site.get("/", { Cookie: ["theme=dark", "sid=ann"] });
    expect(site.origin.requests[0]?.rawHeaders).toContain("theme=dark; sid=ann");
  });

  test("sessions that differ by a quote, by case, or after 20,000 bytes are different sessions", async () => {
    const { site, service } = await guardedSite(larder, { auth: kept, service: () => "" });
    const long = "x".repeat(20_000);
    for (const user of ["ann", '"ann"', "ANN", "%61nn", `${long}a`, `${long}b`]) {
      expect(await site.get("/", as(user))).toMatchObject({ cache: "MISS", text: `for ${user}` });
    }
    expect(service.count).toBe(6);
    expect(await site.request("/", { headers: as(long + long), plain: true })).toMatchObject({ status: 400 });
  });

  test("two lines of a credential select nobody's verdict or entry", async () => {
    const auth = { ...kept, credentials: { headers: ["Authorization", "X-Api-Key"] } };
    const { site, service } = await guardedSite(larder, { auth, service: () => "" });
    for (const name of ["Authorization", "X-Api-Key"])
      for (const value of ["a", "a, b"]) await site.get("/", { [name]: value });

    expect(await site.get("/", { Authorization: ["a", "b"] })).toMatchObject({ status: 400 });
    expect(await site.get("/", { "X-Api-Key": ["a", "b"] })).toMatchObject({
      cache: "BYPASS",
      reason: "ambiguous-header",
    });
    expect(service.count).toBe(5);
  });

  test("a flood of made-up sessions evicts verdicts, and neither rules, entries nor marks", async () => {
    const { site, service } = await guardedSite(larder, {
      auth: { ...kept, refusalTtl: "10m" },
      service: (request) => (userOf(request) === "ann" ? checkSession(request) : { status: 401 }),
    });
    for (const path of ["/kept", "/purged"]) await site.get(path, as("ann"));
    await larder.purge({ urls: [site.url("/purged")] });

    const agent = new Agent({ keepAlive: true, maxSockets: 8 });
    onTestFinished(() => agent.destroy());
    // In waves, since HTTP/2 would send all at once, and a busy service would let some time out.
    for (let wave = 0; wave < 30; wave++) {
      const flood = await times(20, (index) =>
        site.request("/kept", { headers: as(`made-up-${wave}-${index}`), agent }),
      );
      expect(new Set(flood.map(({ status }) => status))).toEqual(new Set([401]));
    }

    expect(await site.get("/kept", as("ann"))).toMatchObject({ cache: "HIT", text: "for ann" });
    expect(await site.get("/purged", as("ann"))).toMatchObject({ cache: "MISS", reason: "purged" });
    expect(service.requests.filter((request) => userOf(request) === "ann")).toHaveLength(2);
  });
});

test("no credential is in a key, a file of the node or the log", async () => {
  larder.expectLog(/auth check|Connection refused/);
  const { site, service } = await guardedSite(larder, {
    auth: { forward: ["X-Token"] },
    cache: { ttl: "10m", key: { query: { ignore: ["sig"] } } },
    service: () => ({ headers: { "X-Token": "SECRET-4", "Set-Cookie": "sid=SECRET-5" } }),
    origin: () => ({ headers: { Vary: "Cookie, Authorization, X-Token" }, body: "the stored page" }),
  });
  const headers = { Cookie: "sid=SECRET-1", Authorization: "Bearer SECRET-2" };
  await site.get("/?sig=SECRET-3", headers);
  expect(await site.get("/?sig=SECRET-3", headers)).toMatchObject({ cache: "HIT" });
  const explained = await larder.api("POST", "/v1/explain", { url: site.url("/?sig=SECRET-3"), headers });
  expect(explained.body).toMatchObject({ decision: "hit", key: expect.stringMatching(/^[0-9a-f]{64}$/) });
  await service.close();
  await site.get("/?sig=SECRET-3", headers);
  await until(() => larder.log.includes(`auth check of route ${site.id}`));

  const files = readdirSync(larder.dataDir, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile() && !entry.parentPath.includes("postgres"))
    .map((entry) => join(entry.parentPath, entry.name));
  const written = files.map((file) => file + readFileSync(file, "latin1")).join();
  expect(written.includes("the stored page")).toBe(true);
  expect((written + larder.log + JSON.stringify(explained.body)).match(/SECRET-\d/g)).toBeNull();
});
