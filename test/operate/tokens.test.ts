import pg from "pg";
import { expect, test } from "vitest";
import { type Larder, startControl, until, useLarder } from "../harness/index.js";
import { newDatabase } from "../harness/run.js";

const larder = useLarder({ flags: ["--trusted-proxies", "127.0.0.1"] });

const as = (token: string) => ({ Authorization: `Bearer ${token}` });

async function create(name: string, scopes: string[], server: Larder = larder): Promise<string> {
  const { status, body } = await server.api("POST", "/v1/tokens", { name, scopes });
  expect(status).toBe(201);
  return body.token;
}

test("each scope opens its own paths, of all that the API has, and no other", async () => {
  const { paths } = (await larder.api("GET", "/openapi.json")).body as { paths: Record<string, object> };
  const calls = Object.entries(paths)
    .filter(([path]) => path.startsWith("/v1/"))
    .flatMap(([path, methods]) => Object.keys(methods).map((method) => [method.toUpperCase(), path] as const));
  async function openTo(token: string): Promise<string[]> {
    const open: string[] = [];
    for (const [method, path] of calls) {
      const { status } = await larder.api(method, path.replace(/\{\w+\}/, "7"), undefined, as(token));
      if (status !== 403) open.push(`${method} ${path}`);
    }
    return open;
  }
  expect(await openTo(await create("only-purge", ["purge"]))).toEqual(["POST /v1/purges", "GET /v1/whoami"]);
  const reader = await create("only-read", ["read"]);
  const readable = await openTo(reader);
  expect(readable.filter((call) => !call.startsWith("GET"))).toEqual(["POST /v1/explain"]);
  expect(readable).toContain("GET /v1/stats");
  expect(readable).not.toContain("GET /v1/tokens");
  expect((await larder.api("POST", "/v1/explain", { url: "http://a.test/", probe: true }, as(reader))).status).toBe(
    403,
  );
  expect(await openTo(await create("all", ["admin"]))).toHaveLength(calls.length);
});

test("a CMS purges through the API under its own name, until its token is revoked", async () => {
  const site = await larder.site({ cache: { ttl: 60 } }, () => "page");
  const cms = as(await create("cms", ["purge"]));
  const purge = () => larder.api("POST", "/v1/purges", { urls: [site.url("/")] }, cms);
  await site.get("/");
  expect((await purge()).status).toBe(200);
  expect((await site.get("/")).reason).toBe("purged");
  expect((await larder.api("GET", "/v1/purges")).body.items[0].author).toBe("cms");

  expect((await larder.api("DELETE", "/v1/tokens/cms")).status).toBe(204);
  expect((await purge()).status).toBe(401);
});

test("on the traffic port a token purges within its scope, under its own name, until it is revoked", async () => {
  const site = await larder.site({ cache: { ttl: 60 } }, () => "page");
  const purge = async (token: string) => (await site.request("/", { method: "PURGE", headers: as(token) })).reason;
  const plugin = await create("plugin", ["purge"]);
  larder.expectLog(/refused a purge/);
  await site.get("/");
  expect(await purge(await create("reader", ["read"]))).toBe("purge-refused");
  expect((await site.get("/")).cache).toBe("HIT");
  expect(await purge(plugin)).toBe("purge");
  expect((await site.get("/")).reason).toBe("purged");
  await until(async () => (await larder.api("GET", "/v1/purges")).body.items[0]?.author === "plugin");

  await larder.api("DELETE", "/v1/tokens/plugin");
  expect(await purge(plugin)).toBe("purge-refused");
});

test("the traffic port does not serve to guess the admin token", async () => {
  const site = await larder.site({}, () => "page");
  const purge = async (address: string, token: string) =>
    (await site.request("/", { method: "PURGE", headers: { ...as(token), "X-Forwarded-For": address } })).status;
  const [guesser, worker, repeater] = ["192.0.2.1", "192.0.2.2", "192.0.2.3"];
  larder.expectLog(/refused a purge/);
  expect(await purge(worker, larder.token)).toBe(200);
  for (let guess = 0; guess < 10; guess++) {
    await Promise.all([purge(guesser, `guess-${guess}`), purge(worker, `guess-${guess}`), purge(repeater, "old")]);
  }
  expect(await purge(guesser, larder.token)).toBe(403);
  expect(await purge(guesser, await create("neighbour", ["purge"]))).toBe(200);
  expect([await purge(worker, larder.token), await purge(repeater, larder.token)]).toEqual([200, 200]);
});

test("a revision records its token, whose name nobody else can take", async () => {
  const deploy = as(await create("deploy", ["admin"]));
  await larder.api("PUT", "/v1/routes/named", { match: { path: "/named" }, upstream: "http://127.0.0.1:1" }, deploy);
  expect((await larder.api("GET", "/v1/revisions")).body.items[0].author).toBe("deploy");
  expect((await larder.api("POST", "/v1/tokens", { name: "deploy", scopes: ["read"] })).status).toBe(409);
  expect((await larder.api("POST", "/v1/tokens", { name: "Admin", scopes: ["read"] })).status).toBe(400);
});

test("a token is shown once, and the database cannot give it back", async () => {
  const url = await newDatabase();
  const control = await startControl({ env: { LARDER_DATABASE_URL: url } });
  const secret = (await create("kept", ["read"], control)).slice("larder_".length);
  const client = new pg.Client(url);
  await client.connect();
  const { rows } = await client.query("SELECT tokens::text AS row FROM tokens").finally(() => client.end());
  const known = JSON.stringify([rows, (await control.api("GET", "/v1/tokens")).body]);
  expect(known.match(/kept/g)).toHaveLength(2);
  for (const spelling of [secret, Buffer.from(secret).toString("hex")]) expect(known).not.toContain(spelling);
});

test("after ten wrong tokens even the right one is not judged, but those at work go on", async () => {
  const control = await startControl();
  const whoami = (token: string) => control.api("GET", "/v1/whoami", undefined, as(token));
  for (let guess = 0; guess < 10; guess++) expect((await whoami(`guess-${guess}`)).status).toBe(401);
  const refused = await whoami(control.token);
  expect(refused.status).toBe(429);
  expect(Number(refused.headers["retry-after"])).toBeGreaterThan(0);

  const named = await create("busy", ["read"]);
  for (let guess = 0; guess < 10; guess++) await larder.api("GET", "/v1/whoami", undefined, as(`guess-${guess}`));
  const statuses = [];
  for (const token of ["guess", larder.token, named]) {
    statuses.push((await larder.api("GET", "/v1/whoami", undefined, as(token))).status);
  }
  expect(statuses).toEqual([429, 200, 200]);
});
