// Many clients, one origin request.
import { readFileSync } from "node:fs";
import { buffer } from "node:stream/consumers";
import { expect, test } from "vitest";
import {
  type Answer,
  gate,
  type Handler,
  overHttp2,
  type Reply,
  type Site,
  until,
  useLarder,
} from "../harness/index.js";
import { inspect } from "../harness/processes.js";
import { fresh, staleBy } from "./answers.js";

const larder = useLarder();

/** A site whose origin answers `/` by the handler. Its other paths are for `queueUp`. */
const siteWith = (handler: Handler, fields = {}) =>
  larder.site(fields, (request, response) => (request.url === "/" ? handler(request, response) : ""));

const fetches = (site: Site) => site.origin.requests.filter(({ url }) => url === "/").length;

const hasWorkToDo = (pid: number) => /^State:\s+R/m.test(readFileSync(`/proc/${pid}/status`, "utf8"));

/** Sends requests for `/`. They are waiting once a later one has been to the origin and back, and nginx is idle. */
async function queueUp(site: Site, count: number, headersOf: (place: number) => Record<string, string> = () => ({})) {
  const replies = Promise.all(Array.from({ length: count }, (_, place) => site.get("/", headersOf(place))));
  await site.request("/later", { method: "OPTIONS" });
  for (const pid of larder.workerPids()) await until(() => !hasWorkToDo(pid));
  return { replies };
}

/** Holds the nth request for `/` at a gate, and answers the others at once. */
function holding(nth: number, answerTo: (turn: number, ...rest: Parameters<Handler>) => Answer | void) {
  const held = gate();
  let turns = 0;
  const handler: Handler = async (request, response) => {
    const turn = ++turns;
    if (turn === nth) await held.wait();
    return answerTo(turn, request, response);
  };
  return { held, handler };
}

const distinct = (replies: Reply[]) => [...new Set(replies.map(({ status, text }) => `${status} ${text}`))];
const wasCollapsed = ({ headers }: Reply) => String(headers["cache-status"]).includes("collapsed");

test.for<[string, Answer | undefined, Answer]>([
  ["a cold entry", undefined, fresh("page")],
  ["an expired entry", staleBy(1, "old"), fresh("page")],
  ["an entry that a 304 renews", staleBy(1, "page", "", { etag: '"a"' }), { status: 304, ...fresh("") }],
  ["a response that arrives stale", undefined, staleBy(1, "page")],
])("200 clients make one origin request for %s", async ([, stored, answer]) => {
  const count = stored ? 2 : 1;
  const { held, handler } = holding(count, (turn) => (turn < count ? stored : answer));
  const site = await siteWith(handler);
  if (stored) await site.get("/");

  const { replies } = await queueUp(site, 200);
  held.open();
  expect(distinct(await replies)).toEqual(["200 page"]);
  expect((await replies).some(wasCollapsed)).toBe(true);
  expect(fetches(site)).toBe(count);
});

test("waiters for another variant get their own, with one origin request for each", async () => {
  const { held, handler } = holding(1, (_, { headers }) => fresh(`${headers.accept}`, { vary: "Accept" }));
  const site = await siteWith(handler);
  const { replies } = await queueUp(site, 30, (place) => ({ accept: `type/${place % 3}` }));
  held.open();
  for (const [place, { text }] of (await replies).entries()) expect(text).toBe(`type/${place % 3}`);
  expect(fetches(site)).toBe(3);
});

/** Requests that queued would reach the origin too, but only after waiting for ten seconds. */
const beforePatienceEnds = 8000;

test("waiters never get a private response, and from then on the URL does not queue", async () => {
  let held = gate();
  const site = await siteWith(async ({ headers }) => {
    await held.wait();
    return { headers: { "cache-control": "private" }, body: `for ${headers["x-user"]}` };
  });
  const users = Array.from({ length: 10 }, (_, place) => `for ${place}`);
  const first = await queueUp(site, 10, (place) => ({ "x-user": `${place}` }));
  held.open();
  expect((await first.replies).map(({ text }) => text)).toEqual(users);

  held = gate();
  const second = await queueUp(site, 10, (place) => ({ "x-user": `${place}` }));
  await until(() => fetches(site) === 20, beforePatienceEnds);
  held.open();
  expect((await second.replies).map(({ text }) => text)).toEqual(users);
});

test("when an uncacheable URL turns cacheable, its first copy is not overtaken by the next request", async () => {
  const rest = gate();
  let turns = 0;
  const site = await siteWith(async (_, response) => {
    if (++turns === 1) return { headers: { "cache-control": "no-store" } };
    // Enough to fill nginx's buffers, so that the head reaches the client.
    response.writeHead(200, { "cache-control": "max-age=600" }).write("a".repeat(200_000));
    await rest.wait();
    response.end();
  });
  await site.get("/");
  const first = await site.open("/");
  const { replies } = await queueUp(site, 1);
  rest.open();
  await buffer(first.body);
  expect([(await replies)[0].cache, fetches(site)]).toEqual(["HIT", 2]);
});

test("a GraphQL query whose reply has errors does not queue", async () => {
  const together = gate();
  const site = await larder.site({ cache: { ttl: "1m", key: { body: "graphql" } } }, async ({ number }) => {
    if (number > 1) await together.wait();
    return '{"errors":[{}]}';
  });
  await site.get("/?query=%7Ba%7D");
  const replies = Promise.all([1, 2, 3].map(() => site.get("/?query=%7Ba%7D")));
  await until(() => site.origin.count === 4, beforePatienceEnds);
  together.open();
  await replies;
});

test("a fetch that fails frees its waiters, and each asks the origin once at most", async () => {
  larder.expectLog(/prematurely closed/);
  const { held, handler } = holding(1, (turn, _, response) => (turn === 1 ? void response.destroy() : fresh("page")));
  const site = await siteWith(handler);
  const leader = site.get("/");
  await held.reached();
  const { replies } = await queueUp(site, 20);
  held.open();
  expect((await leader).status).toBe(502);
  expect(distinct(await replies)).toEqual(["200 page"]);
  expect(fetches(site)).toBeLessThanOrEqual(21);
});

test("when a refresh fails, its waiters get the stale copy without asking the origin themselves", async () => {
  const { held, handler } = holding(2, (turn) => (turn === 1 ? staleBy(1, "old") : { status: 503 }));
  const site = await siteWith(handler);
  await site.get("/");
  const { replies } = await queueUp(site, 20);
  held.open();
  expect(distinct(await replies)).toEqual(["200 old"]);
  expect(fetches(site)).toBe(2);
});

test("the fetch goes on for its waiters when the client that began it leaves", async () => {
  const { held, handler } = holding(1, () => fresh("page"));
  const site = await siteWith(handler);
  const leaving = new AbortController();
  const leader = site.request("/", { signal: leaving.signal });
  await held.reached();
  leaving.abort();
  await expect(leader).rejects.toThrow();

  const { replies } = await queueUp(site, 20);
  held.open();
  expect(distinct(await replies)).toEqual(["200 page"]);
  // nginx drops a response whose head it cannot send to an HTTP/2 stream. Then one waiter fetches for the rest.
  expect(fetches(site)).toBe(overHttp2 ? 2 : 1);
});

test("waiters do not wait for a slow client that began the fetch", async () => {
  const body = "x".repeat(12 * 1024 * 1024);
  const { held, handler } = holding(1, () => fresh(body));
  const site = await siteWith(handler);
  const unread = site.open("/");
  await held.reached();
  const { replies } = await queueUp(site, 1);
  held.open();
  expect((await replies)[0]?.bytes.length).toBe(body.length);
  expect(fetches(site)).toBe(1);
  expect((await buffer((await unread).body)).length).toBe(body.length);
});

test("nobody waits for the whole of a large body", async () => {
  const body = Buffer.alloc(17 * 1024 * 1024);
  const rest = gate();
  const site = await siteWith(async (_, response) => {
    if (fetches(site) > 1) return "the waiter's own";
    response
      .writeHead(200, { "cache-control": "max-age=60", "content-length": body.length })
      .write(body.subarray(0, 9));
    await rest.wait();
    response.end(body.subarray(9));
  });
  const leader = site.get("/");
  await rest.reached();
  expect(await site.get("/")).toMatchObject({ reason: "large-fill", text: "the waiter's own" });
  rest.open();
  expect((await leader).bytes.length).toBe(body.length);
});

/** Two new workers, so that neither has a kept-alive connection to the other's fetcher. */
async function newWorkers(): Promise<number[]> {
  larder.expectLog(/exited on signal 9/);
  const old = larder.workerPids();
  for (const pid of old) process.kill(pid, "SIGKILL");
  await until(() => larder.workerPids().filter((pid) => !old.includes(pid)).length === 2);
  // One that is stopped while it starts may hold a lock that the other needs.
  await until(() => larder.workerPids().every((pid) => inspect(pid)?.state === "S"));
  return larder.workerPids();
}

/** A stopped worker accepts no connection, so whatever `work` sends goes to the other. */
async function without<Result>(worker: number, work: () => Promise<Result>): Promise<Result> {
  process.kill(worker, "SIGSTOP");
  await until(() => inspect(worker)?.state === "T");
  return work().finally(() => process.kill(worker, "SIGCONT"));
}

test.for(["ends", "dies"])("waiters in one worker are freed when the fetch in another %s", async (fate) => {
  const { held, handler } = holding(1, (turn) => fresh(`version ${turn}`));
  const site = await siteWith(handler);
  const [leading = NaN, waiting = NaN] = await newWorkers();
  let leader: Promise<unknown> | undefined;
  await without(waiting, () => {
    leader = site.get("/").catch(() => "cut off");
    return held.reached();
  });
  const { replies } = await without(leading, () => queueUp(site, 50));

  if (fate === "dies") process.kill(leading, "SIGKILL");
  else held.open();
  const count = fate === "dies" ? 2 : 1;
  expect(distinct(await replies)).toEqual([`200 version ${count}`]);
  expect(await leader).toEqual(fate === "dies" ? "cut off" : expect.objectContaining({ text: "version 1" }));
  expect(fetches(site)).toBe(count);
});
