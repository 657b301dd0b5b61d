import { once } from "node:events";
import { describe, expect, test } from "vitest";
import { gate, type Handler, until, useLarder } from "../harness/index.js";
import { as, tenantsBy, times, userOf } from "./sessions.js";

const larder = useLarder();

describe("a probe of the client's own URL", () => {
  const signed = {
    auth: { origin: true, share: "everyone" },
    cache: { ttl: "10m", key: { query: { ignore: ["sig"] } } },
  };
  const store: Handler = ({ url, headers }) => {
    if (!url.includes("sig=good")) return { status: 403, body: "the store's own words" };
    return headers.range === "bytes=0-0" ? { status: 206, body: "w" } : "whole";
  };

  test("asks for one byte with GET, and a cold request downloads once", async () => {
    const site = await larder.site(signed, store);
    expect(await site.get("/a?sig=good1")).toMatchObject({ status: 200, cache: "MISS", text: "whole" });
    const headers = { Range: "bytes=1-2", "If-None-Match": '"other"' };
    expect(await site.request("/a?sig=good2", { method: "HEAD", headers })).toMatchObject({ cache: "HIT" });

    const seen = site.origin.requests.map((r) => [r.method, r.url, r.headers.range, r.headers["if-none-match"]]);
    expect(seen).toEqual([
      ["GET", "/a?sig=good1", "bytes=0-0", undefined],
      ["GET", "/a?sig=good1", undefined, undefined],
      ["GET", "/a?sig=good2", "bytes=0-0", undefined],
    ]);
  });

  test("reads no body from an origin that ignores the range", async () => {
    let hungUp: Promise<unknown> | undefined;
    const site = await larder.site(signed, ({ headers }, response) => {
      if (headers.range === undefined) return "whole";
      hungUp = once(response, "close");
      response.write("a download that never ends");
    });
    expect(await site.get("/a")).toMatchObject({ status: 200, text: "whole" });
    await expect(hungUp).resolves.toEqual([]);
  });

  test.each([
    [400, 400],
    [401, 401],
    [403, 403],
    [404, 404],
    [410, 410],
    [416, 200],
    [500, 503],
  ])("its %i gives the client %i on a warm cache", async (probed, status) => {
    larder.expectLog(/auth check/);
    const site = await larder.site(signed, ({ number }) =>
      number <= 2 ? "whole" : { status: probed, body: "probed" },
    );
    await site.get("/a");
    const reply = await site.get("/a");
    expect([reply.status, reply.text === "whole", reply.text === "probed"]).toEqual([status, status === 200, false]);
  });

  test("with a ttl, is kept under the URL as it was sent", async () => {
    const site = await larder.site({ ...signed, auth: { ...signed.auth, ttl: "10m" } }, store);
    await site.get("/a?sig=good");
    expect(await site.get("/a?sig=good")).toMatchObject({ cache: "HIT" });
    expect(site.origin.count).toBe(2);
    for (const path of ["/a?sig=bad", "/a"]) expect(await site.get(path)).toMatchObject({ status: 403 });
  });

  test.each(["X-Tenant", "x_tenant"])("does not open a variant by %s that it did not ask for", async (name) => {
    const site = await larder.site(signed, (request) => {
      const tenant = request.headers["x-tenant"] ?? userOf(request);
      const headers = { Vary: `${name}, Accept-Language` };
      return tenant === userOf(request) ? { headers, body: `data of ${tenant}` } : { status: 403 };
    });
    const read = (user: string) => site.get("/", { ...as(user), "X-Tenant": "ann", "Accept-Language": "en" });
    expect(await read("ann")).toMatchObject({ cache: "BYPASS", reason: "ambiguous-header", text: "data of ann" });
    expect(await read("bob")).toMatchObject({ status: 403 });

    await site.update({ cache: { ttl: "10m", key: { headers: ["X-Tenant"] } } });
    for (const cache of ["MISS", "HIT"]) expect(await read("ann")).toMatchObject({ cache, text: "data of ann" });
    expect(await read("bob")).toMatchObject({ status: 403, reason: "auth-refused" });
  });

  test.each([
    ["X-Tenant", { "X-Tenant": "ann" }],
    ["Cookie", { Cookie: "tenant=ann" }],
  ])("does not open a variant by %s when only the whole response says Vary", async (name, asksForAnn) => {
    const auth = { ...signed.auth, credentials: { headers: ["X-Key"] } };
    const site = await larder.site({ auth, cache: { cookies: "ignore" } }, tenantsBy(name));
    const read = (user: string, headers = {}) => site.get("/", { "X-Key": user, ...headers });
    expect(await read("ann", asksForAnn)).toMatchObject({ cache: "MISS", text: "data of ann" });
    expect(await read("bob", asksForAnn)).toMatchObject({ status: 403, reason: "ambiguous-header" });
    expect(await read("ann", asksForAnn)).toMatchObject({ cache: "BYPASS", text: "data of ann" });
    const question = { url: site.url("/"), headers: { "X-Key": "bob", ...asksForAnn } };
    const { body } = await larder.api("POST", "/v1/explain", question);
    expect(body).toMatchObject({ decision: "bypass", reasons: ["ambiguous-header"] });
    // The probe has judged the variant that no header selects.
    for (const cache of ["MISS", "HIT"]) expect(await read("ann")).toMatchObject({ cache, text: "for all" });
  });

  test("does not open such a variant to a request that waited for its fetch", async () => {
    const fetching = gate();
    const auth = { ...signed.auth, credentials: { headers: ["X-Key"] } };
    const site = await larder.site({ auth }, async (request, response) => {
      if (request.headers.range === undefined) await fetching.wait();
      return tenantsBy("X-Tenant")(request, response);
    });
    const read = (user: string) => site.get("/", { "X-Key": user, "X-Tenant": "ann" });
    const ann = read("ann");
    await fetching.reached();
    const bob = read("bob");
    await until(() => site.origin.count === 3);
    fetching.open();
    expect([(await ann).text, (await bob).status]).toEqual(["data of ann", 403]);
  });

  test("asks for the variant that the route's own vary selects", async () => {
    const site = await larder.site({ ...signed, cache: { ttl: "10m", vary: ["X-Tenant"] } }, (request) => {
      const tenant = request.headers["x-tenant"] ?? userOf(request);
      return tenant === userOf(request) ? `data of ${tenant}` : { status: 403 };
    });
    const read = (user: string) => site.get("/", { ...as(user), "X-Tenant": "ann" });
    for (const cache of ["MISS", "HIT"]) expect(await read("ann")).toMatchObject({ cache, text: "data of ann" });
    expect(await read("bob")).toMatchObject({ status: 403, reason: "auth-refused" });
  });

  test("does not open a variant that a cookie selects, when that is no credential", async () => {
    const auth = { ...signed.auth, credentials: { headers: ["X-Key"] } };
    const site = await larder.site({ auth }, ({ headers: { cookie, "x-key": user } }) => {
      const tenant = cookie?.replace("tenant=", "") ?? user;
      const headers = { Vary: "Cookie", "Cache-Control": "max-age=600" };
      return tenant === user ? { headers, body: `data of ${tenant}` } : { status: 403 };
    });
    const read = (user: string) => site.get("/", { "X-Key": user, Cookie: "tenant=ann" });
    expect(await read("ann")).toMatchObject({ text: "data of ann" });
    expect(await read("bob")).toMatchObject({ status: 403, reason: "ambiguous-header" });

    await site.update({ cache: { cookies: "strip" } });
    for (const cache of ["MISS", "HIT"]) expect(await read("ann")).toMatchObject({ cache });
  });

  test("has its redirects and cookies translated like the origin's other responses", async () => {
    const shaping = {
      match: { prefix: "/wiki" },
      rewrite: { stripPrefix: true },
      setCookie: { path: { from: "/", to: "/wiki" }, secure: true },
    };
    const site = await larder.site({ ...signed, ...shaping, host: "upstream" }, (request) => {
      if (request.headers.range === undefined) return "page";
      if (userOf(request) !== undefined) return { headers: { "Set-Cookie": "sid=renewed; Path=/" } };
      const Location = `http://${request.headers.host}/login`;
      return { status: 302, headers: { Location, "Set-Cookie": ["a=1; Path=/", "b=2"] } };
    });
    expect((await site.get("/wiki/a")).headers).toMatchObject({
      location: site.url("/wiki/login"),
      "set-cookie": ["a=1; Path=/wiki; Secure", "b=2; Secure"],
    });
    expect((await site.get("/wiki/a", as("ann"))).headers["set-cookie"]).toEqual(["sid=renewed; Path=/wiki; Secure"]);
  });

  test("that cannot reach the origin gives 503, though a copy could stand in", async () => {
    larder.expectLog(/auth check|Connection refused/);
    const site = await larder.site(signed, store);
    await site.get("/a?sig=good");
    await site.origin.close();
    expect(await site.get("/a?sig=good")).toMatchObject({ status: 503, reason: "auth-failed" });
  });

  test("is left out for a request that goes to the origin anyway", async () => {
    const site = await larder.site(signed, store);
    expect(await site.request("/a?sig=bad", { method: "PUT", body: "new" })).toMatchObject({ status: 403 });
    expect(site.origin.requests).toMatchObject([{ method: "PUT" }]);
  });
});

describe("a probe of a path", () => {
  const auth = { origin: true, path: "/me", credentials: { cookies: ["sid"] }, share: "everyone" };

  test("guards cached POSTs and writes, and is told which request it judges", async () => {
    const site = await larder.site({ auth, cache: { ttl: "10m", methods: ["GET", "POST"] } }, (request) =>
      request.url === "/me" ? { status: userOf(request) === "ann" ? 200 : 403 } : "rows",
    );
    const send = (method: string, user: string) =>
      site.request("/query?id=1", { method, headers: as(user), body: "select" });
    await send("POST", "ann");
    expect(await send("POST", "ann")).toMatchObject({ cache: "HIT", text: "rows" });
    for (const method of ["POST", "PUT"]) expect(await send(method, "bob")).toMatchObject({ status: 403 });

    expect(site.origin.requests.map(({ url }) => url)).toEqual(["/me", "/query?id=1", "/me", "/me", "/me"]);
    const told = { "x-forwarded-uri": "/query?id=1", "x-forwarded-method": "PUT" };
    expect(site.origin.requests[4]).toMatchObject({ method: "GET", body: "", headers: told });
    // Some frameworks would serve that URL in place of the probe's.
    expect(site.origin.requests[4]?.headers["x-original-url"]).toBeUndefined();
  });

  /** Lets each user see the tenant of their own name. Of two cookies it reads the last. */
  const tenants: Handler = (request) => {
    const tenant = request.headers["x-tenant"] ?? /.*tenant=(\w+)/.exec(request.headers.cookie ?? "")?.[1];
    return tenant === userOf(request) ? `data of ${tenant}` : { status: 403 };
  };
  const keptAuth = { ...auth, ttl: "10m", scope: "route" };

  test("carries the key's cookies, and its verdict holds for just what it carried", async () => {
    const site = await larder.site({ auth: keptAuth, cache: { ttl: "10m", key: { cookies: ["tenant"] } } }, tenants);
    expect(await site.get("/", { Cookie: "sid=ann; tenant=ann" })).toMatchObject({ text: "data of ann" });
    expect(await site.get("/", { Cookie: "sid=bob; tenant=ann; tenant=bob" })).toMatchObject({ text: "data of bob" });
    expect(await site.get("/", { Cookie: "sid=bob; tenant=ann" })).toMatchObject({ status: 403 });
  });

  test("a verdict on one header of the key does not hold for another with the same value", async () => {
    const rules = [{ when: { path: "^/help" }, key: { headers: ["X-Theme"] } }];
    const cache = { ttl: "10m", key: { headers: ["X-Tenant"] }, rules };
    const site = await larder.site({ auth: keptAuth, cache }, (request, response) =>
      request.headers["x-tenant"] === undefined ? "help" : tenants(request, response),
    );
    expect(await site.get("/", { ...as("ann"), "X-Tenant": "ann" })).toMatchObject({ text: "data of ann" });
    expect(await site.get("/help", { ...as("bob"), "X-Theme": "ann" })).toMatchObject({ text: "help" });
    expect(await site.get("/", { ...as("bob"), "X-Tenant": "ann" })).toMatchObject({ status: 403 });
  });
});

describe("basic", () => {
  const login = (text: string) => ({ Authorization: `Basic ${Buffer.from(text).toString("base64")}` });
  const ann = { name: "ann", password: "pä:ss word" };
  const bob = { name: "bob", password: "other" };
  const route = (...users: object[]) => ({
    auth: { basic: { realm: "Staff", users }, forward: ["Remote-User"] },
    cache: { ttl: "10m" },
  });
  const greet: Handler = ({ headers }) => `for ${headers["remote-user"]}`;

  test("lets in each user to an entry of their own, and names them to the origin", async () => {
    const site = await larder.site(route(ann, bob), greet);
    for (const cache of ["MISS", "HIT"]) {
      for (const { name, password } of [ann, bob]) {
        const reply = await site.get("/", { ...login(`${name}:${password}`), "Remote-User": "root" });
        expect(reply).toMatchObject({ cache, text: `for ${name}` });
      }
    }
    expect(JSON.stringify((await larder.api("GET", `/v1/routes/${site.id}`)).body)).not.toMatch(/password|salt|hash/);
  });

  test("challenges everything else on a warm cache", async () => {
    const site = await larder.site(route(ann, bob), greet);
    await site.get("/", login("ann:pä:ss word"));
    const wrong = ["ann:other", "ann:", "ann", "ANN:pä:ss word", "eve:pä:ss word"].map(login);
    for (const headers of [...wrong, {}, { Authorization: "Basic !!!" }, { Authorization: "Bearer t" }]) {
      const reply = await site.get("/", headers);
      expect([reply.status, reply.headers["www-authenticate"]]).toEqual([401, 'Basic realm="Staff", charset="UTF-8"']);
    }
    expect(site.origin.count).toBe(1);
  });

  test("a changed password or a removed user is refused at once", async () => {
    const site = await larder.site(route(ann, bob), greet);
    const old = [login("ann:pä:ss word"), login("bob:other")];
    for (const headers of old) expect(await site.get("/", headers)).toMatchObject({ status: 200 });
    await site.update(route({ name: "ann", password: "new" }));
    for (const headers of old) expect(await site.get("/", headers)).toMatchObject({ status: 401 });
  });

  test("other requests are answered while passwords wait to be hashed", async () => {
    const site = await larder.site(route(bob), greet);
    await site.get("/", login("bob:other"));
    const answered: number[] = [];
    const ask = async (text: string) => answered.push((await site.get("/", login(text))).status);
    const guesses = Array.from({ length: 24 }, (_, index) => ask(`bob:guess ${index}`));
    await Promise.race(guesses);
    await Promise.all([ask("bob:other"), ...guesses]);
    // A worker that hashed in its event loop would finish the guesses that it had accepted first.
    expect(answered.slice(0, 18)).toContain(200);
  });

  test("a password is hashed once, so more requests than the hashing queue holds all get in", async () => {
    const site = await larder.site(route(bob), greet);
    const replies = await times(200, () => site.get("/", login("bob:other")));
    expect(new Set(replies.map(({ status }) => status))).toEqual(new Set([200]));
  });
});
