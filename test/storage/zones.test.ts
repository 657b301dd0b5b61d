import { mkdirSync, readdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { send } from "../harness/client.js";
import { gate, serve, startLarder, temporaryFolder, until, useLarder } from "../harness/index.js";
import { loadRecipe, recipeText } from "../harness/recipe.js";
import { makeFolder, removeFolder } from "../harness/scratch.js";
import { hour, misses, numbered, versions, warm } from "../purge/pages.js";
import { cacheFiles, defaultZone, eagerSweeps, fileWith, storageOf, swept, withAdminListener } from "./node.js";

const folder = makeFolder();
afterAll(() => removeFolder(folder));
const disk = (name: string) => join(folder, name, "larder-cache");
writeFileSync(
  join(folder, "zones.yaml"),
  `zones:
    - { name: small, path: small, size: 256k }
    - { name: idle, path: idle, size: 1m, inactive: 1s }
    - { name: tight, path: tight, size: 1m, minFree: 1000000g }
    - { name: staged, path: staged, size: 1m, tempPath: scratch }`,
);
const temp = join(folder, "scratch", "larder-temp");
mkdirSync(temp, { recursive: true });
writeFileSync(join(temp, "0000000001"), "from before a crash");

const larder = await withAdminListener((flags) =>
  useLarder({ flags: [...flags, ...eagerSweeps, "--zones", join(folder, "zones.yaml")] }),
);
const inZone = (zone: string) => ({ cache: { ttl: "1y", zone } });

test("the sweeper deletes purged files and lets their marks go, and every purge still holds", async () => {
  const site = await larder.site(hour, versions);
  const [hard, soft, kept] = ["/a?tags=t7", "/b", "/c"];
  await warm(site, [hard, soft, kept]);
  await swept(larder);
  const idle = (await storageOf(larder)).marks.used;
  const survivors = ["version 2", "version 3"].map((body) => fileWith(defaultZone(larder), body));

  await larder.purge({ urls: [site.url(soft)], soft: true });
  await larder.purge({ tags: numbered(10_000, "t") });
  await swept(larder);
  expect(cacheFiles(defaultZone(larder)).sort()).toEqual(survivors.sort());
  expect((await storageOf(larder)).marks.used).toBe(idle);
  const replies = [await site.get(hard), await site.get(soft), await site.get(kept)];
  expect(replies.map(({ cache }) => cache)).toEqual(["MISS", "STALE", "HIT"]);
  await until(async () => (await site.get(soft)).cache === "HIT");
});

test("the state of the storage needs the token, and a refusal is a problem with a detail", async () => {
  const { status, text } = await send(larder.adminPort, "/v1/storage");
  expect([status, JSON.parse(text)]).toEqual([401, { status, title: "Unauthorized", detail: "This needs the token" }]);
});

test("a zone's tempPath holds a response until it is whole, and only Larder's user can read either", async () => {
  const rest = gate();
  const site = await larder.site(inZone("staged"), async (_, response) => {
    response.write("a".repeat(200_000));
    await rest.wait();
    response.end();
  });
  const reply = site.get("/");
  await rest.reached();
  const partial = await until(() =>
    readdirSync(temp)
      .map((name) => statSync(join(temp, name)))
      .find(({ size }) => size > 60_000),
  );
  expect(cacheFiles(disk("staged"))).toEqual([]);
  rest.open();
  await reply;
  await warm(site, ["/"]);

  const { uid } = larder.processes().find(({ pid }) => pid === larder.workerPids()[0])!;
  const files = [partial, statSync(cacheFiles(disk("staged"))[0]!)];
  const folders = [temp, disk("staged"), defaultZone(larder)].map((path) => statSync(path));
  expect(files.map((file) => [file.uid, file.mode & 0o777])).toEqual(files.map(() => [uid, 0o600]));
  expect(folders.map((each) => [each.uid, each.mode & 0o777])).toEqual(folders.map(() => [uid, 0o700]));
  expect(readdirSync(temp)).toEqual([]);
});

test.each(["default", "staged"])(
  "a response that the origin breaks off leaves no file for the zone %s",
  async (zone) => {
    larder.expectLog(/upstream prematurely closed/);
    const files = () => [...cacheFiles(defaultZone(larder)), ...readdirSync(temp)];
    await swept(larder);
    const before = files().length;
    const site = await larder.site(inZone(zone), async (_, response) => {
      response.write("a".repeat(200_000));
      await until(() => files().length > before);
      response.destroy();
    });
    await expect(site.get("/")).rejects.toThrow();
    await until(() => files().length <= before);
  },
);

test("disks: a route picks its zone, objects spread by weight, and all are hits straight after a restart", async () => {
  const own = temporaryFolder();
  const paths = { "/mnt/disk1": `${own}/1`, "/mnt/disk2": `${own}/2`, "/dev/shm/larder": `${own}/3` };
  writeFileSync(join(own, "zones.yaml"), recipeText("disks.zones.yaml", paths));
  const node = await startLarder({ flags: ["--zones", join(own, "zones.yaml")] });
  const origin = await serve(({ url }) => url);
  await loadRecipe(node, "disks", { "http://app.internal:3000": origin.url });
  const pages = [...numbered(200, "/files/"), ...numbered(5, "/api/")];
  const fetchAll = () => Promise.all(pages.map((path) => node.request(path, { headers: { host: "www.example.com" } })));
  await fetchAll();

  await node.restart();
  expect((await fetchAll()).map(({ cache, text }) => `${cache} ${text}`)).toEqual(pages.map((path) => `HIT ${path}`));
  const [first = 0, second = 0, memory] = Object.values(paths).map((path) => cacheFiles(`${path}/larder-cache`).length);
  expect([first + second, memory, cacheFiles(defaultZone(node)).length]).toEqual([200, 5, 0]);
  // Five standard deviations either side of 150.
  expect(Math.abs(first - 150)).toBeLessThan(31);
});

test("size, inactivity and free space are kept to, and with the defaults an idle object stays", async () => {
  const page = () => "a".repeat(30_000);
  const pages = numbered(20, "/");
  const [usual, small, idle, tight] = [
    await larder.site(inZone("default"), page),
    await larder.site(inZone("small"), page),
    await larder.site(inZone("idle"), page),
    await larder.site(inZone("tight"), page),
  ];
  for (const site of [usual, small, idle, tight]) await misses(site, pages);

  const bytesOn = (name: string) => cacheFiles(disk(name)).reduce((sum, file) => sum + statSync(file).size, 0);
  await until(() => bytesOn("small") <= 256 * 1024 && bytesOn("idle") === 0 && bytesOn("tight") === 0);
  expect(await misses(usual, pages)).toEqual([]);
  expect(await misses(small, ["/19", "/0"])).toEqual(["/0"]);
  expect(await misses(idle, ["/19"])).toEqual(["/19"]);
});
