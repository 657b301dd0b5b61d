import { rmSync, statfsSync, statSync, truncateSync, writeFileSync } from "node:fs";
import { Agent } from "node:http";
import { join } from "node:path";
import { expect, test } from "vitest";
import { temporaryFolder, until } from "../harness/index.js";
import { expectPurge, hour, misses, numbered, warm } from "../purge/pages.js";
import { falsifyClock, withSmallDisk } from "./machine.js";
import { caughtUp, defaultZone, fileWith, restartNginx, storageOf, useNodes } from "./node.js";

const startNode = useNodes();

function zonesFlag(yaml: string): string[] {
  const file = join(temporaryFolder(), "zones.yaml");
  writeFileSync(file, `zones: [${yaml}]`);
  return ["--zones", file];
}

test("a file that is deleted or cut short by hand is a miss, while the node runs and after a crash", async () => {
  const node = await startNode();
  const site = await node.site(hour, ({ url }) => `the whole of ${url}`);
  const harms: Record<string, (file: string) => void> = {
    "/deleted": (file) => rmSync(file),
    "/emptied": (file) => truncateSync(file, 0),
    "/cut-in-its-head": (file) => truncateSync(file, 400),
    "/cut-in-its-body": (file) => truncateSync(file, statSync(file).size - 1),
  };
  const paths = Object.keys(harms);
  for (const next of [() => undefined, () => restartNginx(node, "kill")]) {
    await warm(site, [...paths, "/kept"]);
    for (const [path, harm] of Object.entries(harms)) harm(fileWith(defaultZone(node), `the whole of ${path}`));
    await next();
    for (const path of paths)
      expect(await site.get(path)).toMatchObject({ cache: "MISS", text: `the whole of ${path}` });
    expect(await misses(site, [...paths, "/kept"])).toEqual([]);
  }

  rmSync(join(defaultZone(node), "objects"), { recursive: true });
  expect(await misses(site, ["/kept", "/kept"])).toEqual(["/kept"]);
  node.expectLog(/cannot write to/);
  rmSync(defaultZone(node), { recursive: true });
  expect(await site.get("/kept")).toMatchObject({ status: 200, text: "the whole of /kept" });
});

test("a full index forgets what is coldest, and still takes pages with a thousand tags or with variants", async () => {
  const node = await startNode({ flags: zonesFlag("{ name: default, objects: 100 }") });
  const special: Record<string, Record<string, string>> = {
    "/shop": { xkey: numbered(1000, "product-").join(" ") },
    "/varied": { vary: "Accept-Language" },
  };
  const site = await node.site(hour, ({ url }) => ({ headers: special[url], body: url }));
  await warm(site, ["/cold"]);
  const { size } = (await storageOf(node)).index;
  // Reading each page again in another order scatters the coldest records over the dict, as traffic does.
  const pages = numbered(size / 256, "/");
  const agent = new Agent({ keepAlive: true, maxSockets: 8 });
  for (const paths of [pages, pages.map((_, at) => pages[(at * 37) % pages.length]!)])
    expect(await Promise.all(paths.map(async (path) => (await site.request(path, { agent })).text))).toEqual(paths);
  expect((await storageOf(node)).index.used).toBe(size);

  await warm(site, ["/shop", "/varied"]);
  await restartNginx(node, "stop");
  expect(await misses(site, ["/cold", "/shop", "/varied"])).toEqual(["/cold"]);
  await expectPurge(site, ["/shop"], ["/varied"], () => node.purge({ tags: ["product-999"] }));
});

test("on a full disk responses are whole and purges hold, through a crash too", async (context) => {
  const dataDir = temporaryFolder();
  const node = await startNode({ dataDir, ...(await withSmallDisk(context, dataDir, "8m")) });
  node.expectLog(/cannot write the purge journal|cannot save the node's state/);
  const body = "a".repeat(300_000);
  const site = await node.site(hour, ({ url }) => ({
    headers: { xkey: url === "/purged" ? "t1" : "" },
    body: url + body,
  }));
  await warm(site, ["/purged", "/kept"]);

  const ballast = `/proc/${node.pid}/root${dataDir}/ballast`;
  expect(() => writeFileSync(ballast, Buffer.alloc(8 * 2 ** 20))).toThrow("ENOSPC");
  expect(await site.get("/new")).toMatchObject({ status: 200, reason: "disk-full", text: `/new${body}` });
  // Too long for the journal's last block; and on the traffic port, so that no control plane repeats it after the crash.
  const headers = { authorization: `Bearer ${node.token}`, "surrogate-key": numbered(1000, "t").join(" ") };
  expect((await site.request("/", { method: "PURGE", headers })).status).toBe(200);
  await until(() => node.log.includes("cannot write the purge journal"));
  // The outbox has no room either, so a purge of everything takes this one's place, and soon comes back to this node.
  expect(await site.get("/purged")).toMatchObject({ cache: "MISS", text: `/purged${body}` });
  expect((await site.get("/kept")).text).toBe(`/kept${body}`);

  await restartNginx(node, "kill");
  expect(await site.get("/purged")).toMatchObject({ status: 200, cache: "MISS" });

  rmSync(ballast);
  await caughtUp(node);
  await warm(site, ["/new"]);
});

test("a response of unstated length that outgrows its tempPath breaks off once, and is never stored in part", async (context) => {
  const disk = temporaryFolder();
  const flags = zonesFlag(`{ name: default, tempPath: ${disk} }`);
  const node = await startNode({ flags, ...(await withSmallDisk(context, disk, "1m")) });
  node.expectLog(/No space left on device|has written only/);
  const site = await node.site(hour, (_, response) => {
    response.write("a".repeat(2 ** 21));
    response.end();
  });
  await expect(site.get("/")).rejects.toThrow();
  await until(() => statfsSync(`/proc/${node.pid}/root${disk}`).bfree > 100);
  const again = await site.get("/");
  expect([again.reason, again.bytes.length]).toEqual(["disk-full", 2 ** 21]);
});

test("a clock that jumps back, while the node runs or is stopped, revives nothing and extends nothing", async (context) => {
  // An idle worker looks at the clock once a second, and could miss a jump that is undone as quickly as this one.
  const node = await startNode({ workers: 1 });
  const setClock = await falsifyClock(context, node);
  node.expectLog(/the system clock went back/);
  const site = await node.site(hour, (_, response) => {
    // The origin's clock is not under test.
    response.sendDate = false;
    return "page";
  });
  await warm(site, ["/expired", "/purged"]);
  setClock(7200);
  await warm(site, ["/later"]);
  await node.purge({ urls: [site.url("/purged")] });

  setClock(0);
  const pages = ["/expired", "/purged", "/later"];
  expect(await misses(site, pages)).toEqual(pages);
  await until(async () => (await misses(site, pages)).length === 0);

  setClock(7200);
  await restartNginx(node, "stop", () => setClock(0));
  expect(await misses(site, pages)).toEqual(pages);
});
