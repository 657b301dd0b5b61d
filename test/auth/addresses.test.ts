import { Agent } from "node:http";
import { expect, test } from "vitest";
import { type Handler, scheme, useLarder } from "../harness/index.js";
import { as, guardedSite } from "./sessions.js";

// Every test here is the trusted proxy, unless it connects from another loopback address.
const larder = useLarder({ flags: ["--trusted-proxies", "127.0.0.1/32,fd00:1::/32"] });

const from = (address: string | string[]) => ({ "X-Forwarded-For": address });
const whoAsks: Handler = ({ headers }) => `${headers["x-forwarded-for"]} ${headers["x-forwarded-proto"]}`;

test.each([
  ["192.0.2.7", "192.0.2.7", "192.0.2.8"],
  ["192.0.2.128/25", "192.0.2.255", "192.0.2.127"],
  ["10.0.0.0/9", "10.127.0.1", "10.128.0.1"],
  ["192.0.2.0/24", "::ffff:192.0.2.1", "::192.0.2.1"],
  ["0.0.0.0/0", "203.0.113.1", "2001:db8::1"],
  ["2001:db8::1", "2001:DB8:0:0:0:0:0:1", "2001:db8::2"],
  ["2001:db8:8000::/33", "2001:db8:ffff::1", "2001:db8:7fff::1"],
])("%s holds %s and not %s, for allow and deny, on a warm cache", async (block, inside, outside) => {
  const site = await larder.site({ allow: [block], cache: { ttl: "10m" } }, () => "page");
  expect(await site.get("/", from(inside))).toMatchObject({ status: 200 });
  expect(await site.get("/", from(outside))).toMatchObject({ status: 403, reason: "address-denied" });

  await site.update({ allow: undefined, deny: [block] });
  expect(await site.get("/", from(inside))).toMatchObject({ status: 403, reason: "address-denied" });
  expect(await site.get("/", from(outside))).toMatchObject({ status: 200, cache: "HIT" });
});

test("deny wins over allow, and both come before auth", async () => {
  const { site, service } = await guardedSite(larder);
  await site.update({ allow: ["192.0.2.0/24"], deny: ["192.0.2.9"] });
  expect(await site.get("/", { ...as("ann"), ...from("192.0.2.9") })).toMatchObject({ reason: "address-denied" });
  expect(await site.get("/", from("192.0.2.8"))).toMatchObject({ reason: "auth-refused" });
  expect(service.requests).toMatchObject([{ headers: { "x-forwarded-for": "192.0.2.8" } }]);
});

test("outer caches are told not to share what only some addresses may see", async () => {
  const site = await larder.site({ allow: ["127.0.0.1"] }, () => ({
    headers: { "Cache-Control": "public, max-age=60" },
  }));
  expect((await site.get("/")).headers["cache-control"]).toBe("private, max-age=60");
});

test("the client is the last address that no trusted proxy has", async () => {
  const site = await larder.site({ cache: false }, whoAsks);
  for (const chain of ["10.0.0.1, 192.0.2.1, fd00:1::5", ["10.0.0.1", "192.0.2.1"]]) {
    expect(await site.get("/", from(chain))).toMatchObject({ text: `192.0.2.1 ${scheme}` });
  }
});

test("a trusted proxy's scheme reaches the origin, and has an entry of its own", async () => {
  const site = await larder.site({ cache: { ttl: "10m" } }, whoAsks);
  const headers = { ...from("192.0.2.1"), "X-Forwarded-Proto": "https" };
  expect(await site.get("/", headers)).toMatchObject({ text: "192.0.2.1 https" });
  expect(await site.request("/", { plain: true })).toMatchObject({ cache: "MISS", text: "127.0.0.1 http" });
});

test("another peer is believed about neither address nor scheme", async () => {
  const site = await larder.site({ cache: false }, whoAsks);
  const claims = { ...from("192.0.2.1"), "X-Real-IP": "192.0.2.1", "X-Forwarded-Proto": "https" };
  const options = { headers: claims, agent: new Agent({ localAddress: "127.0.0.2" }) };
  expect(await site.request("/", options)).toMatchObject({ text: `127.0.0.2 ${scheme}` });
  await site.update({ allow: ["192.0.2.1"] });
  expect(await site.request("/", options)).toMatchObject({ status: 403 });
});
