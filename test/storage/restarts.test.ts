import { execFileSync } from "node:child_process";
import { appendFileSync, chmodSync, mkdirSync, readdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { gate, type Larder, temporaryFolder, until } from "../harness/index.js";
import { expectPurge, hour, misses, versions, warm } from "../purge/pages.js";
import { cacheFiles, caughtUp, defaultZone, eagerSweeps, fileWith, rebuilt, stateFolder } from "./node.js";
import { nginxMaster, restartNginx, storageOf, swept, useNodes } from "./node.js";

const startNode = useNodes();

const journals = (node: Larder) =>
  readdirSync(stateFolder(node))
    .filter((name) => name.startsWith("journal-"))
    .map((name) => join(stateFolder(node), name));

/** Over what is there, and with the owners. */
const copyFolder = (from: string, to: string) => execFileSync("cp", ["-Rp", `${from}/.`, to]);

/** A purge that only the node's own journal knows of. */
async function purgeAtNode(node: Larder, host: string, path: string): Promise<void> {
  const headers = { host, authorization: `Bearer ${node.token}` };
  expect((await node.request(path, { method: "PURGE", headers })).status).toBe(200);
}

test("hits and purges of every source outlast a clean stop, and kill -9 straight after the confirmation", async () => {
  const node = await startNode();
  const site = await node.site(hour, ({ url, number }) => ({
    headers: { xkey: url, vary: "Accept-Language" },
    body: `version ${number}`,
  }));
  const kept = ["/kept", { path: "/kept", headers: { "accept-language": "fr" } }];
  for (const how of ["stop", "kill"] as const) {
    await expectPurge(site, ["/api", "/port", "/written", "/soft"], kept, async () => {
      await node.purge({ tags: ["/soft"], soft: true });
      await Promise.all([
        node.purge({ tags: ["/api"] }),
        purgeAtNode(node, site.host, "/port"),
        site.request("/written", { method: "PUT" }),
      ]);
      await restartNginx(node, how);
    });
    await caughtUp(node);
    await until(async () => (await site.get("/soft")).cache === "HIT");
  }
  await expectPurge(site, kept, ["/api"], () => node.purge({ tags: ["/kept"] }));
});

test("a purge that a crash leaves in the outbox holds at once, and takes its page once more when it is logged", async () => {
  const node = await startNode();
  const site = await node.site(hour, versions);
  await expectPurge(site, ["/purged"], ["/kept"], async () => {
    await startNode.control.stop();
    await purgeAtNode(node, site.host, "/purged");
    await restartNginx(node, "kill");
  });
  await expectPurge(site, ["/purged"], ["/kept"], async () => {
    await startNode.control.start();
    await caughtUp(node);
  });
  await warm(site, ["/purged"]);
});

test("kill -9 during a fill and a journal write leaves no part of a response, in the cache or on the disk", async () => {
  const node = await startNode();
  const [half, rest] = ["a".repeat(200_000), gate()];
  const site = await node.site(hour, async ({ number }, response) => {
    response.write(half);
    if (number === 2) await rest.wait();
    response.end(half);
  });
  await warm(site, ["/whole"]);
  const cut = expect(site.get("/cut")).rejects.toThrow();
  await until(() => cacheFiles(defaultZone(node)).length === 2);

  await node.kill();
  await cut;
  for (const journal of journals(node)) appendFileSync(journal, '1234 {"clock":');
  await node.start();
  await rebuilt(node);
  expect(cacheFiles(defaultZone(node))).toHaveLength(1);
  expect(await misses(site, ["/whole", "/cut"])).toEqual(["/cut"]);
  expect((await site.get("/cut")).text).toHaveLength(400_000);
});

test("requests are answered during a rebuild, which revives nothing that was replaced, retired or purged", async () => {
  const folder = temporaryFolder();
  writeFileSync(join(folder, "zones.yaml"), "zones: [{ name: last, size: 1m, path: . }]");
  const node = await startNode({ flags: ["--zones", join(folder, "zones.yaml")] });
  const forbidden = new Set<string>();
  const site = await node.site({ cache: { ttl: "1h", refresh: [{ header: "X-Refresh" }] } }, ({ url, number }) => ({
    headers: { "cache-control": forbidden.delete(url) ? "no-store" : undefined },
    body: `version ${number}`,
  }));
  await warm(site, ["/replaced", "/retired", "/refetched", "/retired-later", "/purged-later", "/kept"]);
  // The crash is to come between the switch of a record and the deletion of its file.
  copyFolder(defaultZone(node), join(folder, "copy"));
  forbidden.add("/retired").add("/retired-later");
  for (const path of ["/replaced", "/retired"]) await site.get(path, { "x-refresh": "1" });
  await until(async () => (await site.get("/replaced")).text === "version 7");
  await node.kill();
  copyFolder(join(folder, "copy"), defaultZone(node));
  // A disk that cannot be listed keeps the rebuild from ending.
  const obstacle = join(folder, "larder-cache", "objects");
  rmSync(obstacle, { recursive: true });
  writeFileSync(obstacle, "");

  await node.start();
  await until(() => node.log.includes("A sweep of the cache failed"));
  expect(await misses(site, ["/refetched", "/retired-later"])).toHaveLength(2);
  await node.purge({ urls: [site.url("/purged-later")] });
  expect((await storageOf(node)).rebuilding).toBe(true);
  rmSync(obstacle);
  await rebuilt(node);

  expect(await site.get("/replaced")).toMatchObject({ cache: "HIT", text: "version 7" });
  expect(await site.get("/refetched")).toMatchObject({ cache: "HIT", text: "version 9" });
  const ended = ["/retired", "/retired-later", "/purged-later"];
  expect(await misses(site, [...ended, "/kept"])).toEqual(ended);
});

test("once its marks are gone, a purge holds for files that the sweep could not delete or did not see", async () => {
  const node = await startNode({ flags: eagerSweeps });
  node.expectLog(/cannot delete purged files/);
  const site = await node.site(hour, versions);
  await warm(site, ["/away", "/stuck"]);
  const [away, stuck] = [fileWith(defaultZone(node), "version 1"), fileWith(defaultZone(node), "version 2")];
  const aside = join(defaultZone(node), "aside");
  renameSync(away, aside);
  chmodSync(dirname(stuck), 0o500);
  await node.purge({ hosts: [site.host] });
  await swept(node);
  chmodSync(dirname(stuck), 0o700);
  renameSync(aside, away);

  expect(await misses(site, ["/away"])).toEqual(["/away"]);
  await restartNginx(node, "kill");
  expect(await misses(site, ["/stuck"])).toEqual(["/stuck"]);
  await expect.poll(() => node.log).toContain("cannot delete purged files");
});

test("a soft purge outlasts its mark and a crash; a zone emptied by a reboot costs the others nothing", async () => {
  const folder = temporaryFolder();
  writeFileSync(join(folder, "zones.yaml"), "zones: [{ name: memory, size: 1m, path: shm }]");
  const node = await startNode({ flags: [...eagerSweeps, "--zones", join(folder, "zones.yaml")] });
  const site = await node.site(
    { cache: { ttl: "1h", rules: [{ when: { path: "^/shm" }, zone: "memory" }] } },
    versions,
  );
  await warm(site, ["/soft", "/kept", "/shm"]);
  await node.purge({ urls: [site.url("/soft")], soft: true });
  await swept(node);
  await restartNginx(node, "kill");

  await node.stop();
  rmSync(join(folder, "shm"), { recursive: true });
  await node.start();
  expect(await misses(site, ["/kept", "/shm"])).toEqual(["/shm"]);
  expect(await site.get("/soft")).toMatchObject({ reason: "soft-purged", text: "version 1" });
  await until(async () => (await site.get("/soft")).cache === "HIT");
});

test("a node whose state is damaged or incomplete serves nothing old", async () => {
  const node = await startNode();
  node.expectLog(/starting with an empty cache/);
  const site = await node.site(hour, versions);
  const state = stateFolder(node);
  const mishaps = [
    () => journals(node).forEach((journal) => writeFileSync(journal, "damaged\n")),
    () => rmSync(join(state, "state.json")),
    () => rmSync(join(state, "rules")),
  ];
  for (const mishap of mishaps) {
    await expectPurge(site, ["/purged", "/other"], [], async () => {
      await purgeAtNode(node, site.host, "/purged");
      await restartNginx(node, "stop", mishap);
      await caughtUp(node);
    });
  }
});

test("a journal that cannot be written costs the next start its cache, but only until a sweep has run", async () => {
  const node = await startNode({ flags: eagerSweeps });
  node.expectLog(/cannot write the purge journal/);
  const site = await node.site(hour, versions);
  await expectPurge(site, ["/purged"], ["/kept"], async () => {
    await swept(node);
    for (const journal of journals(node)) {
      rmSync(journal);
      mkdirSync(journal);
    }
    await purgeAtNode(node, site.host, "/purged");
    await until(() => node.log.includes("cannot write the purge journal"));
    await until(() => readdirSync(stateFolder(node)).includes("state.json"));
    await restartNginx(node, "kill");
  });
});

test("a node whose state comes from a backup does not serve what was purged since", async () => {
  const node = await startNode();
  node.expectLog(/starting with an empty cache/);
  const site = await node.site(hour, versions);
  const backup = join(temporaryFolder(), "state");
  await expectPurge(site, ["/purged"], [], async () => {
    await restartNginx(node, "stop", () => copyFolder(stateFolder(node), backup));
    await swept(node);
    await purgeAtNode(node, site.host, "/purged");
    await restartNginx(node, "stop", () => copyFolder(backup, stateFolder(node)));
  });
});

test("after a SIGHUP to nginx itself, hits go on and a write still purges", async () => {
  const node = await startNode();
  const site = await node.site(hour, versions);
  await expectPurge(site, ["/written"], ["/kept"], async () => {
    const old = node.workerPids();
    process.kill(nginxMaster(node), "SIGHUP");
    await until(() => node.workerPids().every((pid) => !old.includes(pid)));
    await site.request("/written", { method: "PUT" });
  });
  expect(readdirSync(stateFolder(node))).not.toContain("index");
});
