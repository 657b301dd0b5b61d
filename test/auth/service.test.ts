import { describe, expect, test } from "vitest";
import { gate, type Handler, scheme, until, useLarder } from "../harness/index.js";
import { as, checkSession, guardedSite, userOf } from "./sessions.js";

const larder = useLarder();

describe("the call", () => {
  test("is a GET with no body, and names the request as nginx's recipes and Traefik do", async () => {
    const { site, service } = await guardedSite(larder);
    const claims = { "X-Original-URL": "http://other.test/", "X-Forwarded-Uri": "/", "X-Original-Method": "GET" };
    const headers = { ...as("ann"), ...claims, Authorization: "Bearer t", Accept: "text/html" };
    await site.request("/a%2fb?x=1", { method: "POST", headers, body: "order" });

    expect(service.requests).toMatchObject([{ method: "GET", url: "/check", body: "" }]);
    expect(service.requests[0]?.headers).toMatchObject({
      cookie: "sid=ann",
      authorization: "Bearer t",
      accept: "text/html",
      "x-original-url": site.url("/a%2fb?x=1"),
      "x-original-uri": "/a%2fb?x=1",
      "x-original-method": "POST",
      "x-forwarded-method": "POST",
      "x-forwarded-proto": scheme,
      "x-forwarded-host": site.host,
      "x-forwarded-uri": "/a%2fb?x=1",
      "x-forwarded-for": "127.0.0.1",
      "x-real-ip": "127.0.0.1",
    });
    expect(site.origin.requests).toMatchObject([{ method: "POST", body: "order" }]);
  });

  test("shows the service no credential but those that the route names", async () => {
    const credentials = { cookies: ["sid"], headers: ["X-Api-Key"] };
    const { site, service } = await guardedSite(larder, { auth: { credentials } });
    await site.get("/", { Cookie: "admin=1; sid=ann", "X-Api-Key": "k", Authorization: "Bearer t", "X-Token": "t" });

    const headers = service.requests[0]?.headers ?? {};
    expect(headers).toMatchObject({ cookie: "sid=ann", "x-api-key": "k" });
    expect([headers.authorization, headers["x-token"]]).toEqual([undefined, undefined]);
  });

  test("takes neither address nor scheme from the client, since no proxy is trusted by default", async () => {
    const { site, service } = await guardedSite(larder);
    await site.update({ deny: ["192.0.2.1"] });
    const claims = { "X-Forwarded-For": "192.0.2.1", "X-Real-IP": "192.0.2.1", "X-Forwarded-Proto": "https" };
    expect(await site.get("/", { ...as("ann"), ...claims })).toMatchObject({ status: 200 });
    const told = { headers: { "x-forwarded-for": "127.0.0.1", "x-real-ip": "127.0.0.1", "x-forwarded-proto": scheme } };
    expect([...service.requests, ...site.origin.requests]).toMatchObject([told, told]);
  });

  test.each([
    [{ credentials: { headers: ["X-Forwarded-Access-Token"] } }, "never takes from a client"],
    [{ share: { header: "Set-Cookie" } }, "must not be a cookie header"],
  ])("cannot be set up with %j", async (settings, message) => {
    const route = { upstream: "http://app.test", auth: { url: "http://auth.test", ...settings } };
    const { status, body } = await larder.api("PUT", "/v1/routes/refused", route);
    expect([status, body.errors]).toMatchObject([400, [{ message: expect.stringContaining(message) }]]);
  });

  test("guards a route that does not cache", async () => {
    const { site } = await guardedSite(larder, { cache: false });
    expect(await site.get("/")).toMatchObject({ status: 401, reason: "auth-refused" });
    expect(await site.get("/", as("ann"))).toMatchObject({ status: 200, text: "for ann" });
    expect(site.origin.count).toBe(1);
  });
});

describe("the reply", () => {
  const replyAsAsked: Handler = ({ headers }) => ({
    status: Number(headers["x-original-uri"]?.slice(1)),
    headers: {
      "WWW-Authenticate": "Bearer",
      Location: "https://login.test/?rd=1",
      "Set-Cookie": ["a=1", "b=2"],
      "X-Internal": "1",
    },
    body: "the service's own words",
  });

  test.each([200, 202, 204])("%i allows, and its body and headers are not the content", async (status) => {
    const { site } = await guardedSite(larder, { service: replyAsAsked });
    for (const cache of ["MISS", "HIT"]) {
      const reply = await site.get(`/${status}`, as("ann"));
      expect(reply).toMatchObject({ status: 200, cache, text: "for ann" });
      expect([reply.headers.location, reply.headers["x-internal"]]).toEqual([undefined, undefined]);
    }
  });

  test.each([401, 403, 302, 303, 307])("%i reaches the client with its challenge and no body", async (status) => {
    const { site } = await guardedSite(larder, { service: replyAsAsked });
    const reply = await site.get(`/${status}`, as("ann"));
    expect(reply).toMatchObject({ status, reason: "auth-refused", text: "Access was refused.\n" });
    expect(reply.headers).toMatchObject({
      "www-authenticate": "Bearer",
      location: "https://login.test/?rd=1",
      "set-cookie": ["a=1", "b=2"],
      "cache-control": "no-store",
    });
    expect(reply.headers["x-internal"]).toBeUndefined();
    expect(site.origin.count).toBe(0);
  });

  test.each([304, 400, 404, 416, 429, 500])("%i is a failure, and gives 503", async (status) => {
    larder.expectLog(/auth check/);
    const { site } = await guardedSite(larder, { service: replyAsAsked });
    const reply = await site.get(`/${status}`, as("ann"));
    expect(reply).toMatchObject({ status: 503, reason: "auth-failed" });
    expect(reply.text).not.toContain("own words");
    expect(site.origin.count).toBe(0);
  });

  test("a service that hangs or is down gives 503 on a warm cache", async () => {
    larder.expectLog(/auth check|upstream timed out|Connection refused/);
    const never = gate();
    const { site, service, auth } = await guardedSite(larder, {
      service: (request) => (request.number === 1 ? checkSession(request) : never.wait()),
    });
    await site.get("/", as("ann"));
    await site.update({ auth: { ...auth, timeout: "100ms" } });
    expect(await site.get("/", as("ann"))).toMatchObject({ status: 503, reason: "auth-failed" });
    await service.close();
    expect(await site.get("/", as("ann"))).toMatchObject({ status: 503, reason: "auth-failed" });
  });

  test("signIn turns a 401 into a redirect that leads back, and leaves a 403 alone", async () => {
    const { site } = await guardedSite(larder, { auth: { signIn: "/login?rd={url}" } });
    const { status, headers } = await site.get("/a?b=1&c=%20");
    expect([status, headers.location]).toEqual([302, `/login?rd=${encodeURIComponent(site.url("/a?b=1&c=%20"))}`]);
    expect(await site.get("/", as("mallory"))).toMatchObject({ status: 403 });
  });

  test("a renewed cookie reaches the client that it was renewed for, and nobody else", async () => {
    const { site } = await guardedSite(larder, {
      auth: { share: "everyone", ttl: "1m" },
      service: (request) => ({ headers: userOf(request) === "bob" ? {} : { "Set-Cookie": `new=${userOf(request)}` } }),
    });
    const visit = async (user: string) => {
      const { cache, headers } = await site.get("/", as(user));
      return [cache, headers["set-cookie"]];
    };
    expect(await visit("ann")).toEqual(["MISS", ["new=ann"]]);
    expect(await visit("bob")).toEqual(["HIT", undefined]);
    expect(await visit("cyd")).toEqual(["HIT", ["new=cyd"]]);
    expect(await visit("ann")).toEqual(["HIT", undefined]);
  });

  test("a renewed cookie stands beside the origin's own", async () => {
    const { site } = await guardedSite(larder, {
      service: () => ({ headers: { "Set-Cookie": ["sid_0=a", "sid_1=b"] } }),
      origin: () => ({ headers: { "Set-Cookie": "cart=1" } }),
    });
    for (const method of ["GET", "POST"]) {
      const { headers } = await site.request("/", { method, headers: as("ann") });
      expect(headers["set-cookie"]).toEqual(["cart=1", "sid_0=a", "sid_1=b"]);
    }
  });
});

describe("forward", () => {
  test.each(["GET", "POST"])("a %s carries the reply's headers, and no spelling of the client's", async (method) => {
    const { site } = await guardedSite(larder, { auth: { forward: ["X-User", "X-Role"] } });
    const forged = { "x-USER": ["root", "root"], X_User: "root", "X.User": "root", "X-Role": "root", X_Role: "root" };
    await site.request("/", { method, headers: { ...as("ann"), ...forged, Connection: "close, X-User" } });

    expect(site.origin.requests[0]?.headers["x-user"]).toBe("ann");
    expect(site.origin.requests[0]?.rawHeaders).not.toContain("root");
  });

  test("a token can be exchanged for another, and the client's never passes as the service's", async () => {
    const { site } = await guardedSite(larder, {
      auth: { forward: ["Authorization"] },
      service: ({ headers }) => ({ headers: headers.authorization === "outer" ? { Authorization: "inner" } : {} }),
      origin: ({ headers }) => headers.authorization ?? "none",
    });
    expect(await site.get("/", { Authorization: "outer" })).toMatchObject({ text: "inner" });
    expect(await site.get("/", { Authorization: "forged" })).toMatchObject({ text: "none" });
  });

  test("a token that the service gives for a cookie does not keep that user's page from being stored", async () => {
    const { site } = await guardedSite(larder, {
      auth: { credentials: { cookies: ["sid"] }, forward: ["Authorization"] },
      service: (request) => ({ headers: { Authorization: `Bearer ${userOf(request)}` } }),
    });
    await site.get("/", as("ann"));
    expect(await site.get("/", as("ann"))).toMatchObject({ cache: "HIT", text: "for ann" });
  });
});

describe("auth comes before every use of a stored copy", () => {
  test.each([
    ["a hit", "GET", {}, 200],
    ["a HEAD", "HEAD", {}, 200],
    ["a range", "GET", { Range: "bytes=0-2" }, 206],
    ["If-None-Match", "GET", { "If-None-Match": '"1"' }, 304],
    ["If-Modified-Since", "GET", { "If-Modified-Since": "Fri, 01 Jan 2021 00:00:00 GMT" }, 304],
  ])("%s", async (_, method, headers, status) => {
    const { site } = await guardedSite(larder, {
      auth: { share: "everyone" },
      origin: () => ({ headers: { ETag: '"1"', "Last-Modified": "Wed, 01 Jan 2020 00:00:00 GMT" }, body: "secret" }),
    });
    await site.get("/", as("ann"));
    const ask = (user: string) => site.request("/", { method, headers: { ...headers, ...as(user) } });

    expect(await ask("bob")).toMatchObject({ status, cache: "HIT" });
    const refused = await ask("mallory");
    expect([refused.status, refused.headers.etag]).toEqual([403, undefined]);
    expect(site.origin.count).toBe(1);
  });

  test.each(["stale-while-revalidate", "stale-if-error"])("%s", async (reason) => {
    const stale = { headers: { "Cache-Control": `max-age=10, ${reason}=600`, Age: "20" }, body: "secret" };
    const { site } = await guardedSite(larder, {
      auth: { share: "everyone" },
      origin: ({ number }) => (number === 1 ? stale : { status: 500 }),
    });
    await site.get("/", as("ann"));
    expect(await site.get("/", as("mallory"))).toMatchObject({ status: 403 });
    expect(await site.get("/", as("bob"))).toMatchObject({ status: 200, reason, text: "secret" });
    await until(() => site.origin.count === 2);
    expect(site.origin.requests.map(userOf)).toEqual(["ann", "bob"]);
  });
});

describe("share", () => {
  const byName: Handler = (request) => ({
    headers: { "X-Role": { ann: "editor", bob: "editor", cyd: "reader" }[userOf(request) ?? ""] },
  });

  test("by default each user has an entry of their own", async () => {
    const { site } = await guardedSite(larder);
    for (const cache of ["MISS", "HIT"]) {
      for (const user of ["ann", "bob"])
        expect(await site.get("/", as(user))).toMatchObject({ cache, text: `for ${user}` });
    }
  });

  test("a user's entry is left behind when a forwarded header changes", async () => {
    const { site } = await guardedSite(larder, {
      auth: { forward: ["X-Role"] },
      service: ({ number }) => ({ headers: { "X-Role": number === 1 ? "admin" : "reader" } }),
      origin: ({ headers }) => `for ${headers["x-role"]}`,
    });
    await site.get("/", as("ann"));
    expect(await site.get("/", as("ann"))).toMatchObject({ cache: "MISS", text: "for reader" });
  });

  test("by a header of the reply, which a client can neither claim nor show to the origin", async () => {
    const { site } = await guardedSite(larder, { auth: { share: { header: "X-Role" } }, service: byName });
    await site.get("/", as("ann"));
    expect(await site.get("/", as("bob"))).toMatchObject({ cache: "HIT", text: "for ann" });
    expect(await site.get("/", { ...as("cyd"), "X-Role": "editor" })).toMatchObject({ cache: "MISS", text: "for cyd" });
    expect(site.origin.requests[1]?.headers["x-role"]).toBeUndefined();
  });

  test.each([
    ["user", "no credentials", {}, "guest"],
    [{ header: "X-Role" }, "no credentials", {}, "guest"],
    [{ header: "X-Role" }, "no such header", as("ann"), undefined],
    [{ header: "X-Role" }, "an empty header", as("ann"), ""],
  ])("%j bypasses with %s", async (share, _, headers, role) => {
    const { site } = await guardedSite(larder, { auth: { share }, service: () => ({ headers: { "X-Role": role } }) });
    await site.get("/", headers);
    expect(await site.get("/", headers)).toMatchObject({ status: 200, cache: "BYPASS", reason: "no-identity" });
  });

  test("a forwarded header that the key names splits what everyone shares", async () => {
    const { site } = await guardedSite(larder, {
      auth: { share: "everyone", forward: ["X-Role"] },
      cache: { ttl: "10m", key: { headers: ["X-Role"] } },
      service: byName,
    });
    await site.get("/", as("ann"));
    expect(await site.get("/", as("bob"))).toMatchObject({ cache: "HIT" });
    expect(await site.get("/", as("cyd"))).toMatchObject({ cache: "MISS", text: "for cyd" });
  });

  test("what was stored under one sharing rule, or with no auth, is not served under another", async () => {
    const { site, auth } = await guardedSite(larder);
    await site.get("/", as("ann"));
    await site.update({ auth: { ...auth, share: "everyone" } });
    expect(await site.get("/", as("bob"))).toMatchObject({ cache: "MISS", text: "for bob" });
    await site.update({ auth: undefined });
    expect(await site.get("/")).toMatchObject({ cache: "MISS", text: "for undefined" });
  });

  test("private needs ignore, even in a user's own entry", async () => {
    const { site } = await guardedSite(larder, { origin: () => ({ headers: { "Cache-Control": "private" } }) });
    expect(await site.get("/", as("ann"))).toMatchObject({ reason: "private" });
    await site.update({ cache: { ttl: "10m", ignore: ["private"] } });
    await site.get("/", as("ann"));
    expect(await site.get("/", as("ann"))).toMatchObject({ cache: "HIT" });
  });

  test("a credential that the route does not name keeps the response from being stored", async () => {
    const { site } = await guardedSite(larder, { auth: { share: "everyone", credentials: { cookies: ["sid"] } } });
    expect(await site.get("/", { ...as("ann"), Authorization: "Bearer t" })).toMatchObject({ reason: "authorization" });
    expect(await site.get("/", { Cookie: "sid=ann; admin=1" })).toMatchObject({ reason: "cookie-guard" });
    expect(await site.get("/", as("bob"))).toMatchObject({ cache: "MISS", text: "for bob" });
  });

  test("the origin's refusal of one session is not stored for the others", async () => {
    const { site } = await guardedSite(larder, {
      auth: { share: "everyone" },
      origin: ({ number }) => ({ status: number === 1 ? 403 : 200, headers: { "Cache-Control": "max-age=600" } }),
    });
    expect(await site.get("/", as("ann"))).toMatchObject({ status: 403 });
    expect(await site.get("/", as("bob"))).toMatchObject({ status: 200 });
  });

  test("outer caches are told that the response is private", async () => {
    const headers = { "Cache-Control": "public, max-age=60, s-maxage=600", "CDN-Cache-Control": "max-age=600" };
    const { site } = await guardedSite(larder, { origin: () => ({ headers }) });
    for (const method of ["GET", "GET", "POST"]) {
      const reply = await site.request("/", { method, headers: as("ann") });
      expect(reply.headers["cache-control"]).toBe("private, max-age=60");
      expect(reply.headers["cdn-cache-control"]).toBeUndefined();
    }
    expect(site.origin.count).toBe(2);
  });
});
