import { expect, test } from "vitest";
import { gate, type Handler, serve, until, useLarder } from "../harness/index.js";
import { as, times, userOf } from "./sessions.js";

const larder = useLarder();

const named = (segment: string | string[] | undefined) => ({ headers: { "X-Cache-Segment": segment } });
const plans: Record<string, string> = { ann: "gold", bob: "gold", cyd: "silver", admin: "no-cache" };
const byPlan: Handler = (request) => named(plans[userOf(request) ?? ""]);
const page: Handler = (request) =>
  `${request.headers["x-cache-segment"] ?? "plain"} page for ${userOf(request) ?? "anyone"}`;

async function segmentedSite({ settings = {}, lookUp = byPlan, origin = page } = {}) {
  const service = await serve(lookUp);
  const segment = { url: service.url, credentials: { cookies: ["sid"] }, timeout: "1m", ...settings };
  return { service, segment, site: await larder.site({ segment, cache: { ttl: "10m" } }, origin) };
}

test("a segment shares one entry, and the origin is told which", async () => {
  const { site } = await segmentedSite();
  await site.get("/", as("ann"));
  expect(await site.get("/", as("bob"))).toMatchObject({ cache: "HIT", text: "gold page for ann" });
  expect(await site.get("/", as("cyd"))).toMatchObject({ cache: "MISS", text: "silver page for cyd" });
});

test("without credentials the service is not asked, and no segment can be claimed", async () => {
  const { site, service } = await segmentedSite();
  await site.get("/", as("ann"));
  const claim = { "X-Cache-Segment": "gold", X_Cache_Segment: "gold" };
  expect(await site.get("/", claim)).toMatchObject({ cache: "MISS", text: "plain page for anyone" });
  expect(await site.get("/", claim)).toMatchObject({ cache: "HIT", text: "plain page for anyone" });
  await site.request("/", { method: "POST", headers: claim });

  expect(site.origin.requests.slice(1).flatMap(({ rawHeaders }) => rawHeaders)).not.toContain("gold");
  expect(service.count).toBe(1);
});

test("a request that bypasses tells the origin its true segment too", async () => {
  const { site } = await segmentedSite();
  const reply = await site.request("/", { method: "POST", headers: { ...as("cyd"), "X-Cache-Segment": "gold" } });
  expect(reply).toMatchObject({ cache: "BYPASS", reason: "method", text: "silver page for cyd" });
});

test("a session with no segment may read the anonymous entry, and never fills it", async () => {
  const { site } = await segmentedSite();
  expect(await site.get("/", as("eve"))).toMatchObject({ reason: "no-segment", text: "plain page for eve" });
  expect(await site.get("/")).toMatchObject({ cache: "MISS", text: "plain page for anyone" });
  expect(await site.get("/", as("eve"))).toMatchObject({ cache: "HIT", text: "plain page for anyone" });
});

test("nor does it refresh that entry, in the background or by a refresh rule", async () => {
  const { site } = await segmentedSite();
  await site.update({ cache: { ttl: "10m", refresh: [{ header: "X-Refresh" }] } });
  await site.get("/");
  await site.get("/", { ...as("eve"), "X-Refresh": "1" });
  await larder.purge({ urls: [site.url("/")], soft: true });
  expect(await site.get("/", as("eve"))).toMatchObject({ cache: "STALE", text: "plain page for anyone" });
  expect(await site.get("/")).toMatchObject({ cache: "STALE", text: "plain page for anyone" });
  await until(async () => (await site.get("/")).cache === "HIT");
  expect(site.origin.requests.map(userOf)).toEqual([undefined, undefined]);
});

test.each([
  ["no-cache", named("no-cache"), "segment-no-cache"],
  ["an error", { ...named("gold"), status: 500 }, "segment-failed"],
  ["a refusal", { ...named("gold"), status: 401 }, "segment-failed"],
  ["a redirect", { ...named("gold"), status: 302 }, "segment-failed"],
  ["a name of 129 bytes", named("x".repeat(129)), "segment-failed"],
])("%s bypasses, and refuses nobody", async (_, reply, reason) => {
  const { site } = await segmentedSite({ lookUp: () => reply });
  await site.get("/");
  expect(await site.get("/", as("ann"))).toMatchObject({ cache: "BYPASS", reason, text: "plain page for ann" });
  expect(await site.get("/")).toMatchObject({ cache: "HIT", text: "plain page for anyone" });
});

test("a service that hangs or is down bypasses", async () => {
  larder.expectLog(/upstream timed out|Connection refused/);
  const { site, service } = await segmentedSite({ settings: { timeout: "100ms" }, lookUp: () => gate().wait() });
  expect(await site.get("/", as("ann"))).toMatchObject({ status: 200, reason: "segment-failed" });
  await service.close();
  expect(await site.get("/", as("ann"))).toMatchObject({ status: 200, reason: "segment-failed" });
});

test("a failure is not kept, and a name of 128 bytes is", async () => {
  const replies = [{ status: 500 }, named("x".repeat(129)), named("x".repeat(128))];
  const { site } = await segmentedSite({ settings: { ttl: "10m" }, lookUp: ({ number }) => replies[number - 1] });
  for (const cache of ["BYPASS", "BYPASS", "MISS", "HIT"])
    expect(await site.get("/", as("ann"))).toMatchObject({ cache });
});

test("ambiguous cookies bypass without asking", async () => {
  const { site, service } = await segmentedSite();
  await site.get("/");
  for (const Cookie of ["sid=cyd; sid=ann", "SID=ann", "x=1,sid=ann"]) {
    expect(await site.get("/", { Cookie })).toMatchObject({ cache: "BYPASS", reason: "ambiguous-cookie" });
  }
  expect(service.count).toBe(0);
});

test.each([
  ["route", 1],
  ["request", 2],
])("with a ttl and scope %s, parallel requests for two URLs make %i calls", async (scope, calls) => {
  const { site, service } = await segmentedSite({ settings: { ttl: "10m", scope } });
  const replies = await times(12, (index) => site.get(`/${index % 2}`, as("ann")));
  expect(replies.map(({ text }) => text)).toEqual(Array(12).fill("gold page for ann"));
  expect(service.count).toBe(calls);
});

test("a purge of the reply's tag moves a session at once", async () => {
  const { site } = await segmentedSite({
    settings: { ttl: "10m" },
    lookUp: ({ number }) => ({ headers: { "X-Cache-Segment": number === 1 ? "gold" : "silver", xkey: "plan-ann" } }),
  });
  await site.get("/", as("ann"));
  await larder.purge({ tags: ["plan-ann"] });
  expect(await site.get("/", as("ann"))).toMatchObject({ text: "silver page for ann" });
});

test.each([
  ["gold", "silver", as("ann")],
  ["gold", "", as("ann")],
  ["anonymous", "gold", {}],
])("the origin vetoes storing as %s by naming %j", async (_, other, headers) => {
  const { site } = await segmentedSite({
    origin: (request) => ({
      ...named(request.number === 1 ? other : request.headers["x-cache-segment"]),
      body: "page",
    }),
  });
  const replies = [await site.get("/", headers), await site.get("/", headers), await site.get("/", headers)];
  expect(replies.map(({ reason }) => reason)).toEqual(["segment-veto", "not-cached", "fresh"]);
  expect(replies.map((reply) => reply.headers["x-cache-segment"])).toEqual([undefined, undefined, undefined]);
});

test("outer caches may share the anonymous page alone, and the service sets no cookies", async () => {
  const { site } = await segmentedSite({
    settings: { header: "X-Plan" },
    lookUp: () => ({ headers: { "X-Plan": "gold", "Set-Cookie": "a=1" } }),
    origin: ({ headers }) => ({ headers: { "Cache-Control": "public, max-age=60" }, body: `${headers["x-plan"]}` }),
  });
  expect((await site.get("/")).headers["cache-control"]).toBe("public, max-age=60");
  const { text, headers } = await site.get("/", as("ann"));
  expect([text, headers["cache-control"], headers["set-cookie"]]).toEqual(["gold", "private, max-age=60", undefined]);
});

test("behind auth, a segment splits what auth shares, and a refused request is given none", async () => {
  const { site, service } = await segmentedSite();
  const doorman = await serve((request) => ({ status: userOf(request) === "bob" ? 403 : 200 }));
  await site.update({ auth: { url: doorman.url, share: "everyone" } });
  await site.get("/", as("ann"));
  expect(await site.get("/", as("cyd"))).toMatchObject({ text: "silver page for cyd" });
  expect(await site.get("/", as("bob"))).toMatchObject({ status: 403 });
  expect(service.count).toBe(2);
});
