import { appendFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { expect, test } from "vitest";
import { freePort, until, useLarder } from "../harness/index.js";
import { useNameServer } from "./tools/dns.js";
import { useSharedFolder } from "./tools/files.js";
import { listening } from "./tools/servers.js";
import { answering, bodies, siteOn, stalling } from "./tools/upstreams.js";

const dns = await useNameServer();
const hostsFile = join(useSharedFolder(), "hosts");
writeFileSync(
  hostsFile,
  "# 127.0.0.1 hidden.test\r\n::1 both.test\r\n127.0.0.2\tother.test Listed.test both.test # x\r\n",
);
const flags = ["--resolver", dns.address, "--hosts-file", hostsFile, "--search-domains", "a.test,b.test"];
// Each worker resolves for itself.
const larder = useLarder({ flags, workers: 1 });

/** A route to a name, on a port where a server on each of these addresses answers with its address. */
async function siteAt(name: string, addresses = ["127.0.0.1", "127.0.0.2"]) {
  const port = await freePort();
  for (const host of addresses)
    await listening(
      createServer((_, response) => response.end(host)),
      { host, port },
    );
  return larder.site({ upstream: `http://${name}:${port}`, cache: false }, stalling);
}

const questionsAbout = (name: string) => dns.questions.filter((asked) => asked.startsWith(name));

test("the hosts file comes before DNS, and is read again for a new name", async () => {
  dns.records.set("listed.test", { addresses: ["127.0.0.1"] });
  expect((await (await siteAt("listed.test")).get("/")).text).toBe("127.0.0.2");
  appendFileSync(hostsFile, "127.0.0.1 added.test\n");
  expect((await (await siteAt("added.test")).get("/")).text).toBe("127.0.0.1");
  expect(dns.questions).toEqual([]);
});

test("a short name is tried in each search domain, and a dotted one first as it is", async () => {
  dns.records.set("short.b.test", { addresses: ["127.0.0.2"] });
  dns.records.set("dotted.test", { addresses: ["127.0.0.1"] }).set("dotted.test.a.test", { addresses: ["127.0.0.2"] });
  expect((await (await siteAt("short")).get("/")).text).toBe("127.0.0.2");
  expect([...new Set(questionsAbout("short"))]).toEqual(["short.a.test", "short.b.test"]);
  expect((await (await siteAt("dotted.test")).get("/")).text).toBe("127.0.0.1");
});

test("an answer is kept for its TTL, and its addresses take turns", async () => {
  dns.records.set("kept.test", { addresses: ["127.0.0.1", "127.0.0.2"], ttl: 3600 });
  expect(new Set(await bodies(await siteAt("kept.test"), 4)).size).toBe(2);
  expect(questionsAbout("kept"), "one for each family").toHaveLength(2);
});

test("requests follow a name to its new address", async () => {
  dns.records.set("moving.test", { addresses: ["127.0.0.1"] });
  const site = await siteAt("moving.test");
  expect((await site.get("/")).text).toBe("127.0.0.1");
  dns.records.set("moving.test", { addresses: ["127.0.0.2"] });
  await until(async () => (await site.get("/")).text === "127.0.0.2");
});

test("a name that does not resolve fails only its own requests, until it does", async () => {
  larder.expectLog(/cannot resolve hidden.test/);
  const site = await siteAt("hidden.test");
  expect(await site.get("/")).toMatchObject({ status: 502, reason: "origin-unresolved" });
  const servers = [{ url: "http://hidden.test:1" }, { url: (await answering("other")).url }];
  expect(await bodies(await siteOn(larder, { servers }), 2)).toEqual(["other", "other"]);

  dns.records.set("hidden.test", { addresses: ["127.0.0.1"] });
  await until(async () => (await site.get("/")).text === "127.0.0.1");
});

test("a name that stops resolving keeps its last addresses", async () => {
  larder.expectLog(/cannot resolve vanishing.test/);
  dns.records.set("vanishing.test", { addresses: ["127.0.0.2"] });
  const site = await siteAt("vanishing.test");
  await site.get("/");
  dns.records.delete("vanishing.test");
  await until(async () => (await site.get("/")) && larder.log.includes("cannot resolve vanishing.test"));
  expect((await site.get("/")).text).toBe("127.0.0.2");
});

test("while the name server is silent, other requests go on with the last addresses", async () => {
  dns.records.set("quiet.test", { addresses: ["127.0.0.2"] });
  const site = await siteAt("quiet.test");
  await site.get("/");
  dns.records.set("quiet.test", "silent");
  const replies: Promise<{ text: string }>[] = [];
  await until(() => replies.push(site.get("/")) && questionsAbout("quiet").length > 2);
  expect((await site.get("/")).text).toBe("127.0.0.2");
  dns.records.set("quiet.test", { addresses: ["127.0.0.2"] });
  expect(new Set((await Promise.all(replies)).map(({ text }) => text))).toEqual(new Set(["127.0.0.2"]));
});

test("a name with an IPv6 address as well reaches a server that listens on IPv4 alone", async () => {
  dns.records.set("dual.test", { addresses: ["::1", "127.0.0.2"] });
  for (const name of ["dual.test", "both.test"]) {
    expect(await bodies(await siteAt(name), 2)).toEqual(["127.0.0.2", "127.0.0.2"]);
  }
});

test("IPv6 is used when it is all that a name has, or all that answers", async ({ skip }) => {
  larder.expectLog(/Connection refused/);
  await listening(createServer(), { host: "::1" }).catch((error: Error) => {
    if (process.env.CI === "true") throw error;
    skip("this machine has no IPv6 on loopback");
  });
  dns.records.set("six.test", { addresses: ["::1"] }).set("either.test", { addresses: ["127.0.0.1", "::1"] });
  for (const name of ["six.test", "[::1]", "both.test", "either.test"]) {
    const site = await siteAt(name, ["::1"]);
    expect((await site.get("/")).text).toBe("::1");
  }
});
