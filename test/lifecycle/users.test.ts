import { chownSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { expect, test } from "vitest";
import { chooseAccount } from "../../nginx/account.js";
import { executable } from "../harness/command.js";
import { type Larder, startLarder, temporaryFolder } from "../harness/index.js";
import { copyCheckout, linkOrCopy } from "./checkout.js";

/** Undefined unless the tests run as root. */
const account = chooseAccount(undefined);
const workerUid = account?.uid ?? process.getuid?.();

const modeOf = (path: string) => statSync(path).mode & 0o777;

/** A purge writes to the state folder, from a thread that loads its Lua anew. */
async function expectToCacheAndPurge(larder: Larder, cache = {}): Promise<void> {
  const site = await larder.site({ cache: { ttl: "1h", ...cache } }, ({ number }) => `copy ${number}`);
  await site.get("/");
  expect(await site.get("/")).toMatchObject({ cache: "HIT", text: "copy 1" });
  await larder.purge({ urls: [site.url("/")] });
  expect((await site.get("/")).text).toBe("copy 2");
}

test("from a checkout that only its owner can enter, nothing but nginx's master keeps root", async () => {
  const program = ["sh", "-c", 'umask 077; exec "$@"', "sh", process.execPath, executable(copyCheckout())];
  const larder = await startLarder({ spawn: { program } });
  await expectToCacheAndPurge(larder);

  const others = larder.processes().filter(({ title }) => !title.startsWith("nginx: master"));
  expect(new Set(others.map(({ uid }) => uid))).toEqual(new Set([workerUid]));
  for (const folder of ["node/sockets", "node/state", "cache/default", "postgres/socket", "postgres/data"]) {
    const path = join(larder.dataDir, folder);
    expect([folder, modeOf(path), statSync(path).uid]).toEqual([folder, 0o700, workerUid]);
  }
  for (const file of ["node/conf/nginx.conf", "node/conf/lua/phases.lua", "token"]) {
    const path = join(larder.dataDir, file);
    expect([file, modeOf(path), statSync(path).uid]).toEqual([
      file,
      file === "token" ? 0o600 : 0o644,
      process.getuid?.(),
    ]);
  }
});

test("long, oddly named folders below a 0700 parent work, and the parent stays as it was", async () => {
  const parent = temporaryFolder();
  const disk = join(parent, "my disk");
  mkdirSync(disk, { mode: 0o700 });
  writeFileSync(join(disk, "theirs.txt"), "not Larder's");
  const zones = join(parent, "zones.json");
  writeFileSync(zones, JSON.stringify({ zones: [{ name: "extra", path: disk, size: "10m", tempPath: disk }] }));
  const dataDir = join(parent, `it's "odd"; $very? ${"long".repeat(30)}`);

  const larder = await startLarder({ dataDir, flags: ["--zones", zones] });
  await expectToCacheAndPurge(larder);
  await expectToCacheAndPurge(larder, { zone: "extra" });
  await larder.stop();

  expect([modeOf(parent), modeOf(disk)]).toEqual([0o700, 0o700]);
  expect(readdirSync(disk)).toEqual(["larder-cache", "larder-temp", "theirs.txt"]);
  expect(readdirSync(join(disk, "larder-cache/objects"))).not.toEqual([]);
  expect(readFileSync(join(disk, "theirs.txt"), "utf8")).toBe("not Larder's");
});

test("a plain user needs no privilege, and gets a data folder that others cannot enter", async () => {
  const home = copyCheckout();
  linkOrCopy(process.execPath, home);
  if (account !== undefined) chownSync(home, account.uid, account.gid);
  const program = [join(home, basename(process.execPath)), executable(home)];

  const spawn = { program, cwd: home, uid: account?.uid, gid: account?.gid };
  const larder = await startLarder({ dataDir: join(home, "state with spaces"), spawn });
  await expectToCacheAndPurge(larder);

  expect(new Set(larder.processes().map(({ uid }) => uid))).toEqual(new Set([workerUid]));
  expect(modeOf(larder.dataDir)).toBe(0o700);
  if (account !== undefined) await expect(larder.restart({ spawn: {} })).rejects.toThrow("run Larder as that user");
});
