// Puts a node on a machine with a fault: a small disk, or a clock that can be set.
import { execFileSync } from "node:child_process";
import { mkdirSync, readlinkSync, renameSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import type { TestContext } from "vitest";
import { libraryFolders } from "../../nginx/debian.js";
import { executable, repository } from "../harness/command.js";
import { debianPackage, type Larder, type LarderOptions } from "../harness/index.js";
import { need } from "../harness/need.js";
import { nginxMaster } from "./node.js";

/** What to put before a command, so that its processes alone see a tmpfs on each folder. Those go when they do. */
export async function withEmptyFolders(context: TestContext, folders: string[], options = "ro"): Promise<string[]> {
  const asUser = process.getuid?.() === 0 ? [] : ["--map-current-user", "--keep-caps"];
  const mounts = folders.map(() => `mount -t tmpfs -o ${options} tmpfs "$1" && shift && `);
  const mounting = [...asUser, "--mount", "sh", "-c", `${mounts.join("")}exec "$@"`, "sh", ...folders];
  await need(context, "a private tmpfs", () => execFileSync("unshare", [...mounting, "true"], { stdio: "pipe" }));
  return ["unshare", ...mounting];
}

/** Other processes than Larder's reach the disk by /proc/PID/root. */
export async function withSmallDisk(context: TestContext, folder: string, size: string): Promise<LarderOptions> {
  const mounting = await withEmptyFolders(context, [folder], `size=${size},mode=0700`);
  return { spawn: { program: [...mounting, process.execPath, executable(repository)] } };
}

/** An nginx under libfaketime, in a folder that workers can enter. Its clock is set in seconds from the true time. */
export async function nginxWithClock(context: TestContext, binary: string, folder: string) {
  const [libraries = ""] = await libraryFolders(await need(context, "libfaketime", () => debianPackage("libfaketime")));
  const offset = join(folder, "offset");
  function setClock(seconds: number): void {
    writeFileSync(`${offset}.new`, `${seconds < 0 ? "" : "+"}${seconds}\n`, { mode: 0o644 });
    renameSync(`${offset}.new`, offset);
  }
  setClock(0);

  // Larder looks for the modules of an unpacked nginx beside its binary.
  const root = /^(.+)\/usr\/sbin\/nginx$/.exec(binary)?.[1];
  const wrapper = join(folder, root === undefined ? "nginx" : "usr/sbin/nginx");
  mkdirSync(dirname(wrapper), { recursive: true });
  for (const part of root === undefined ? [] : ["usr/lib", "usr/share", "lib"])
    symlinkSync(join(root ?? "", part), join(folder, part));
  const script = `#!/bin/sh
    export FAKETIME_TIMESTAMP_FILE='${offset}' FAKETIME_NO_CACHE=1 FAKETIME_DONT_FAKE_MONOTONIC=1 NO_FAKE_STAT=1
    LD_PRELOAD='${libraries}/faketime/libfaketimeMT.so.1' exec '${binary}' -g 'env FAKETIME_TIMESTAMP_FILE;' "$@"`;
  writeFileSync(wrapper, script, { mode: 0o755 });
  return { wrapper, setClock };
}

/** Restarts the node with such an nginx. */
export async function falsifyClock(context: TestContext, node: Larder): Promise<(seconds: number) => void> {
  // The workers can enter the data folder, and it lasts as long as they do.
  const folder = join(node.dataDir, "clock");
  mkdirSync(folder, { mode: 0o755 });
  const { wrapper, setClock } = await nginxWithClock(context, readlinkSync(`/proc/${nginxMaster(node)}/exe`), folder);
  await node.restart({ env: { LARDER_TOKEN: node.token, LARDER_NGINX: wrapper } });
  return setClock;
}
