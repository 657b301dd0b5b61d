// What becomes of an entry once it is stale: validation, stale-if-error and the background refresh.
import { Agent } from "node:http";
import { expect, onTestFinished, test } from "vitest";
import { type Answer, gate, type Handler, until, useLarder } from "../harness/index.js";
import { fresh, staleBy } from "./answers.js";

const larder = useLarder();
const connectionErrors = /connect\(\) failed|no live upstreams|prematurely closed|timed out|reset by peer/;

/** A site whose `/` is stored as `first`, and whose origin answers by `later` from then on. */
async function storedAs(first: Answer, fields: Record<string, unknown>, later: Handler) {
  const site = await larder.site(fields, (request, response) =>
    request.number === 1 ? first : later(request, response),
  );
  expect((await site.get("/")).headers["cache-status"]).toContain("stored");
  return site;
}

test("a stale entry is validated, and a 304 renews it and updates the headers of later hits", async () => {
  const validators = { etag: '"a"', "last-modified": "Sat, 10 Jun 2023 08:00:00 GMT" };
  const first = staleBy(1, "page", "", { ...validators, "x-changed": "old", "x-kept": "yes" });
  const site = await storedAs(first, {}, () => ({ status: 304, ...fresh("", { "x-changed": "new" }) }));

  for (const cache of ["REVALIDATED", "HIT"]) {
    const reply = await site.get("/", { "if-none-match": '"the client\'s"' });
    expect(reply).toMatchObject({ status: 200, cache, text: "page" });
    expect(reply.headers).toMatchObject({ "x-changed": "new", "x-kept": "yes", "cache-control": "max-age=600" });
    expect(Number(reply.headers.age)).toBeLessThan(100);
  }
  expect(site.origin.requests.slice(1)).toMatchObject([
    { headers: { "if-none-match": validators.etag, "if-modified-since": validators["last-modified"] } },
  ]);
});

test("no-cache is stored, and validated on every use", async () => {
  const first = { headers: { "cache-control": "no-cache", etag: '"a"' }, body: "page" };
  const site = await storedAs(first, { cache: { staleWhileRevalidate: "1h" } }, () => ({ status: 304 }));
  for (const count of [2, 3]) {
    expect(await site.get("/")).toMatchObject({ cache: "REVALIDATED", text: "page" });
    expect(site.origin.count).toBe(count);
  }
});

test("a 304 that changes Vary has the page fetched whole", async () => {
  const site = await storedAs(staleBy(1, "for all", "", { etag: '"a"' }), {}, ({ headers }) => ({
    status: headers["if-none-match"] ? 304 : 200,
    ...fresh(`for ${headers["x-user"]}`, { vary: "X-User" }),
  }));
  for (const user of ["alice", "bob"]) expect((await site.get("/", { "x-user": user })).text).toBe(`for ${user}`);
});

test("conditional requests are answered from the cache, and If-None-Match overrules If-Modified-Since", async () => {
  const [before, modified] = ["Fri, 09 Jun 2023 08:00:00 GMT", "Sat, 10 Jun 2023 08:00:00 GMT"];
  const site = await storedAs(fresh("page", { etag: 'W/"a"', "last-modified": modified }), {}, () => "unused");
  const cases = [
    [304, { "if-none-match": '"b", "a"' }],
    [304, { "if-none-match": "*" }],
    [304, { "if-none-match": '"a"', "if-modified-since": before }],
    [200, { "if-none-match": '"b"', "if-modified-since": modified }],
    [304, { "if-modified-since": modified }],
    [304, { "if-modified-since": "Sun, 11 Jun 2023 08:00:00 GMT" }],
    [200, { "if-modified-since": before }],
  ] as const;
  for (const [status, headers] of cases) {
    const text = status === 200 ? "page" : "";
    expect(await site.get("/", headers), JSON.stringify(headers)).toMatchObject({ status, text, cache: "HIT" });
  }
});

const failures: Record<string, Handler> = {
  "answers 500": () => ({ status: 500 }),
  "answers 502": () => ({ status: 502 }),
  "answers a cacheable 503": () => ({ status: 503, ...fresh("maintenance") }),
  "answers 504": () => ({ status: 504 }),
  "answers 522": () => ({ status: 522 }),
  "hangs up": (_, response) => void response.destroy(),
  "stays silent": () => undefined,
};

test.for(Object.entries(failures))(
  "when the origin %s it is asked once, and a stale copy stands in",
  async ([, fail]) => {
    larder.expectLog(connectionErrors);
    const site = await storedAs(staleBy(1, "old"), {}, fail);
    await site.update({ timeouts: { read: "200ms" } });
    for (const count of [2, 3]) {
      expect(await site.get("/")).toMatchObject({ status: 200, cache: "STALE", reason: "stale-if-error", text: "old" });
      await until(() => site.origin.count >= count);
      expect(site.origin.count).toBe(count);
    }
  },
);

test("a stale copy covers a refused connection until the origin is back, and a cold URL gets 502", async () => {
  larder.expectLog(connectionErrors);
  const site = await storedAs(staleBy(1, "old"), {}, () => fresh("new"));
  await site.origin.close();
  expect(await site.get("/")).toMatchObject({ cache: "STALE", text: "old" });
  expect(await site.get("/cold")).toMatchObject({ status: 502, reason: "origin-unreachable" });
  await site.origin.reopen();
  expect(await site.get("/")).toMatchObject({ cache: "EXPIRED", text: "new" });
});

test.for<[number, string, object, number]>([
  [200, "", {}, 290],
  [500, "", {}, 310],
  [200, "", { staleIfError: "1h" }, 3000],
  [500, "", { staleIfError: 0 }, 1],
  [200, "stale-if-error=900", { staleIfError: 0 }, 800],
  [500, "stale-if-error=10", { staleIfError: "1h" }, 20],
  [500, "must-revalidate", { staleIfError: "1h", staleWhileRevalidate: "1h" }, 1],
  [500, "s-maxage=100", { staleIfError: "1h", staleWhileRevalidate: "1h" }, 1],
  [500, "no-cache", { staleIfError: "1h", staleWhileRevalidate: "1h" }, 1],
])("a failure gives %i for a copy with '%s' under %j, stale by %i s", async ([status, directives, cache, seconds]) => {
  const first = staleBy(seconds, "old", directives, { etag: '"a"' });
  const site = await storedAs(first, { cache }, () => ({ status: 500, body: "broken" }));
  expect(await site.get("/")).toMatchObject({ status, text: status === 200 ? "old" : "broken" });
});

test("a route can count more statuses as failures", async () => {
  const site = await storedAs(staleBy(1, "old"), { cache: { staleOn: [404] } }, () => ({ status: 404 }));
  expect(await site.get("/")).toMatchObject({ status: 200, cache: "STALE", text: "old" });
  expect((await site.get("/cold")).status).toBe(404);
});

test("a forced refresh that fails leaves the entry as it was", async () => {
  const site = await storedAs(fresh("old"), { cache: { refresh: [{ header: "X-Refresh" }] } }, () => ({ status: 503 }));
  expect(await site.get("/", { "x-refresh": "1" })).toMatchObject({ status: 200, text: "old" });
  expect(await site.get("/")).toMatchObject({ cache: "HIT", text: "old" });
});

const endings: Record<string, Answer> = {
  gone: { status: 404, body: "ended" },
  "gone, with a lifetime": { status: 410, ...fresh("ended", { vary: "Accept" }) },
  private: { headers: { "cache-control": "private" }, body: "ended" },
  "behind a login": { status: 302, headers: { location: "/login" }, body: "ended" },
};

test.for(Object.entries(endings))("once a refresh shows a page %s, no old variant returns", async ([, ending]) => {
  for (const staleWhileRevalidate of [0, "1h"]) {
    let answer: Answer = staleBy(1, "old", "", { vary: "Accept" });
    const site = await larder.site({ cache: { staleWhileRevalidate } }, () => answer);
    for (const accept of ["a", "b"]) await site.get("/", { accept });

    answer = ending;
    await until(async () => (await site.get("/", { accept: "a" })).text === "ended");
    answer = { status: 503, body: "down" };
    for (const accept of ["b", "a"]) expect((await site.get("/", { accept })).text, accept).not.toBe("old");
  }
});

test("a 304 that shows a page private ends its other variants too", async () => {
  let answer: Answer = staleBy(1, "old", "", { vary: "Accept", etag: '"a"' });
  const site = await larder.site({}, ({ headers }) =>
    headers["if-none-match"] && headers.accept === "a"
      ? { status: 304, headers: { "cache-control": "private" } }
      : answer,
  );
  for (const accept of ["a", "b"]) await site.get("/", { accept });
  answer = { status: 503 };
  for (const accept of ["a", "b"]) expect((await site.get("/", { accept })).status).toBe(503);
});

test("a background refresh delays no client, nor the next request on its connection, and runs once", async () => {
  const refresh = gate();
  const site = await storedAs(staleBy(1, "old"), { cache: { staleWhileRevalidate: "1m" } }, async () => {
    await refresh.wait();
    return fresh("new");
  });
  const agent = new Agent({ keepAlive: true, maxSockets: 1 });
  onTestFinished(() => agent.destroy());

  expect(await site.request("/", { agent })).toMatchObject({ cache: "STALE", reason: "stale-while-revalidate" });
  await refresh.reached();
  expect(await site.request("/", { agent })).toMatchObject({ cache: "UPDATING", text: "old" });
  expect(await site.get("/")).toMatchObject({ cache: "UPDATING", text: "old" });

  refresh.open();
  expect(await until(() => site.get("/").then((reply) => reply.text === "new" && reply.cache))).toBe("HIT");
  expect(site.origin.count).toBe(2);
});

test("the origin's stale-while-revalidate counts, and past it the client waits for the new page", async () => {
  const within = await storedAs(staleBy(5, "old", "stale-while-revalidate=60"), {}, () => fresh("new"));
  expect(await within.get("/")).toMatchObject({ cache: "STALE", text: "old" });
  await until(async () => (await within.get("/")).text === "new");

  const cache = { staleWhileRevalidate: "1h" };
  const past = await storedAs(staleBy(70, "old", "stale-while-revalidate=60"), { cache }, () => fresh("new"));
  expect(await past.get("/")).toMatchObject({ cache: "EXPIRED", text: "new" });
});

test("a background refresh asks for the object, without the visitor's method, cookies or range", async () => {
  const site = await storedAs(staleBy(1, "old"), { cache: { staleWhileRevalidate: "1m" } }, () => fresh("new"));
  await site.request("/", { method: "HEAD", headers: { cookie: "sid=alice", range: "bytes=900-" } });
  await until(async () => (await site.get("/")).text === "new");
  const refreshes = site.origin.requests.slice(1);
  expect(refreshes.map(({ method, headers }) => [method, headers.cookie, headers.range])).toEqual([
    ["GET", undefined, undefined],
  ]);
});

test("a background refresh validates, and one that fails keeps the copy and is tried again", async () => {
  const first = staleBy(1, "page", "stale-while-revalidate=60", { etag: '"a"' });
  const site = await storedAs(first, {}, ({ number }) =>
    number === 2 ? { status: 500 } : { status: 304, ...fresh("") },
  );
  const replies = new Set<string>();
  await until(async () => {
    const { status, text, cache } = await site.get("/");
    replies.add(`${status} ${text}`);
    return cache === "HIT";
  });
  expect([...replies]).toEqual(["200 page"]);
  expect(site.origin.requests.map(({ headers }) => headers["if-none-match"])).toEqual([undefined, '"a"', '"a"']);
});
