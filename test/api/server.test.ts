import { expect, onTestFinished, test } from "vitest";
import { type ControlPlaneOptions, startControlPlane } from "../../control-plane/server.js";
import { Database } from "../../control-plane/store/database.js";
import { migrate } from "../../control-plane/store/migrate.js";
import { appendPurge, listPurges, readBacklog, trimPurges } from "../../control-plane/store/purge-log.js";
import { Replicas } from "../../control-plane/store/replicas.js";
import { trimRevisions } from "../../control-plane/store/revisions.js";
import { freePort, serve, until } from "../harness/index.js";
import { countDown, route } from "./control.js";
import { createDatabase } from "./database.js";

async function start(databaseUrl: string, options: Partial<ControlPlaneOptions> = {}) {
  const lines: string[] = [];
  const listen = { host: "127.0.0.1", port: 0 };
  const plane = await startControlPlane({
    databaseUrl,
    token: "t",
    listen,
    log: (line) => lines.push(line),
    ...options,
  });
  onTestFinished(() => plane.close());
  async function api(method: string, path: string, body?: object) {
    const headers = { authorization: "Bearer t", "content-type": "application/json" };
    const response = await fetch(plane.url + path, { method, headers, body: JSON.stringify(body) });
    return { status: response.status, body: JSON.parse(await response.text()) };
  }
  return { ...plane, api, lines };
}

test("an unreachable database or a busy port is one line, with no password in it", async () => {
  const port = await freePort();
  await expect(start(`postgresql://larder:hunter2@127.0.0.1:${port}/larder`)).rejects.toThrow(
    new RegExp(`^Cannot connect to the database at 127.0.0.1:${port}: (?!.*hunter2).*ECONNREFUSED.*$`),
  );
  const listen = { host: "127.0.0.1", port: (await serve(() => "taken")).port };
  await expect(start((await createDatabase()).url, { listen })).rejects.toThrow(/^The API cannot listen .* in use$/);
});

test("applying rules replaces the ids named, removes those listed, and leaves the rest", async () => {
  const { applyRules, api } = await start((await createDatabase()).url);
  await applyRules({ routes: [route("a"), route("b"), route("c")] }, { author: "file" });
  const apply = () =>
    applyRules({ routes: [route("a", { cache: false })] }, { author: "flag", removeIds: ["a", "c", "d"] });
  await apply();
  await apply();
  const invalid = { routes: [route("e", { upstream: "x:1" }), route("f", { colour: true })] };
  await expect(applyRules(invalid, { author: "file" })).rejects.toThrow(
    /routes\[0\]\.upstream: .*routes\[1\]\.colour: /,
  );

  expect((await api("GET", "/v1/config")).body.routes).toEqual([route("a", { cache: false }), route("b")]);
  expect((await api("GET", "/v1/revisions")).body.items).toMatchObject([{ author: "flag" }, { author: "file" }]);
});

test("two control planes on one database lose no change and leave no gap", async () => {
  const { url } = await createDatabase();
  const planes = await Promise.all([start(url), start(url)]);
  const everywhere = (path: string, body: (name: string) => object) =>
    Promise.all(
      planes.flatMap(({ api }, index) => countDown(10).map((n) => api("POST", path, body(`p${index}-${n}`)))),
    );

  await everywhere("/v1/routes", route);
  const purges = await everywhere("/v1/purges", (name) => ({ routes: [name] }));
  expect(purges.map(({ body }) => body.id).sort((a, b) => b - a)).toEqual(countDown(20));
  for (const { api } of planes) {
    expect((await api("GET", "/v1/routes")).body.items).toHaveLength(20);
    expect((await api("GET", "/v1/revisions")).body.items).toMatchObject(
      countDown(20).map((revision) => ({ revision })),
    );
  }
});

test("without the database the API answers 503, and it recovers by itself", async () => {
  const database = await createDatabase();
  const { api, lines } = await start(database.url);
  await api("POST", "/v1/routes", route("a"));

  await database.shut();
  expect((await api("POST", "/v1/purges", { all: true })).body).toMatchObject({ status: 503 });
  expect((await api("POST", "/v1/routes", route("b"))).status).toBe(503);
  expect((await api("GET", "/readyz")).status).toBe(503);
  expect((await api("GET", "/healthz")).status).toBe(200);
  await until(() => lines.length > 0);

  await database.reopen();
  expect((await api("POST", "/v1/purges", { all: true })).body.id).toBe(1);
  expect((await api("GET", "/v1/config")).body.routes).toEqual([route("a")]);
  await until(() => lines.length > 1);
  expect(lines).toEqual([expect.stringContaining("not available"), expect.stringContaining("available again")]);
});

test("until its own node is attached, a control plane is not ready and confirms no purge", async () => {
  const { api } = await start((await createDatabase()).url, { requiredNode: "own" });
  expect((await api("GET", "/readyz")).status).toBe(503);
  expect(await api("POST", "/v1/purges", { all: true })).toMatchObject({ status: 202, body: { pending: ["own"] } });
  expect((await api("DELETE", "/v1/nodes/own")).status).toBe(409);
});

test("the purge log is cut from its old end by count, size and age, and a cursor before the cut leads nowhere", async () => {
  const { url, query } = await createDatabase();
  await migrate(url);
  const database = new Database(url);
  onTestFinished(() => database.close());
  const head = async () => (await readBacklog(database, undefined)).head;
  const cursors = [await head()];
  const purge = { tags: ["a"] };
  for (let id = 1; id <= 6; id++) {
    await appendPurge(database, purge, { author: "test", address: "::1" });
    cursors.push(await head());
  }
  const keptAfter = async (retention: object) => {
    await trimPurges(database, { entries: 100, bytes: 10_000, days: 30, ...retention });
    return (await listPurges(database, 100, 100)).purges.map(({ id }) => id);
  };

  expect(await keptAfter({ entries: 5 })).toEqual([6, 5, 4, 3, 2]);
  expect(await keptAfter({ bytes: JSON.stringify(purge).length * 4 })).toEqual([6, 5, 4, 3]);
  await query("UPDATE purges SET created_at = now() - interval '31 days' WHERE id = 4");
  expect(await keptAfter({})).toEqual([6, 5]);
  expect(await readBacklog(database, cursors[3])).toEqual({ head: cursors[6] });
  expect((await readBacklog(database, cursors[4])).batch).toEqual({
    after: cursors[4],
    cursor: cursors[6],
    purges: [purge, purge],
    stamps: [cursors[5].stamp, cursors[6].stamp],
  });
});

test("revisions are cut when they are both old and past the newest, and those that are left can be restored", async () => {
  const { url, query } = await createDatabase();
  const { api } = await start(url);
  const database = new Database(url);
  onTestFinished(() => database.close());
  await api("PUT", "/v1/routes/kept", route("kept"));
  for (const priority of [2, 3, 4, 5]) await api("PUT", "/v1/routes/a", route("a", { priority }));
  await query("UPDATE revisions SET created_at = now() - interval '31 days' WHERE revision <> 3");
  await trimRevisions(database, { entries: 2, days: 30 });

  expect((await api("GET", "/v1/revisions")).body).toMatchObject({
    items: [5, 4, 3].map((revision) => ({ revision })),
    next: null,
  });
  expect((await api("POST", "/v1/revisions/2/restore")).status).toBe(404);
  expect((await api("GET", "/v1/revisions/3")).body.changes).toMatchObject([{ before: { priority: 2 } }]);
  await api("POST", "/v1/revisions/3/restore");
  expect((await api("GET", "/v1/config")).body.routes).toEqual([route("a", { priority: 3 }), route("kept")]);
});

test("control planes hear each other's announcements and not their own, also after losing the database", async () => {
  const { url, shut, reopen } = await createDatabase();
  const database = new Database(url);
  const stopping = new AbortController();
  const [own, other] = [new Replicas(database, url), new Replicas(database, url)];
  const heard = { own: 0, other: 0 };
  const listening = [
    own.listen(() => heard.own++, stopping.signal),
    other.listen(() => heard.other++, stopping.signal),
  ];
  onTestFinished(async () => {
    stopping.abort();
    await Promise.all([...listening, database.close()]);
  });
  const announceUntilHeard = async (before: number) => until(() => (own.announce(), heard.other > before));

  await announceUntilHeard(0);
  await shut();
  await reopen();
  await announceUntilHeard(heard.other);
  expect(heard.own).toBe(0);
});
