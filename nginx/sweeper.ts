// Walks the cache folders for the node. The walk is here because it waits on the disk, which a worker must not do.
// Every decision about a file is the node's own: see lua-src/store/sweep.ts.
import { lstat, open, readdir, unlink } from "node:fs/promises";
import { Agent } from "node:http";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Disk } from "../lua-src/protocol/settings.js";
import type { SweepBatch, SweepPass, SweepStart } from "../lua-src/protocol/sweep.js";
import { type AdminSocket, askNode } from "./admin-socket.js";

export interface SweeperOptions {
  admin: AdminSocket;
  disks: Disk[];
  intervalSeconds: number;
  log: (line: string) => void;
}

/** Few enough that a worker is done with them in a few milliseconds. */
const BATCH_FILES = 64;
const POLL_MS = 500;
const CACHE_FILE = /^[0-9a-f]{32}$/;
/** What nginx writes a response to until it is whole. */
const PARTIAL_FILE = /^[0-9a-f]{32}\.\d{10}$/;
/** Longer than a fill may wait for its next bytes. */
const ABANDONED_MS = 3 * 60 * 60 * 1000;

const isMissing = (error: unknown) => (error as NodeJS.ErrnoException).code === "ENOENT";

/** nginx neither counts nor deletes the partial files that a crash leaves. */
async function deleteIfAbandoned(path: string): Promise<void> {
  const { mtimeMs } = await lstat(path);
  if (mtimeMs < Math.max(performance.timeOrigin, Date.now() - ABANDONED_MS)) await unlink(path);
}

async function* cacheFiles(folder: string): AsyncGenerator<{ name: string; path: string }> {
  const entries = await readdir(folder, { withFileTypes: true }).catch((error: unknown) => {
    // Any other failure ends the pass: marks must not be let go while files that they cover went unseen.
    if (isMissing(error)) return [];
    throw error;
  });
  for (const entry of entries) {
    const path = join(folder, entry.name);
    if (entry.isDirectory()) yield* cacheFiles(path);
    else if (entry.isFile() && CACHE_FILE.test(entry.name)) yield { name: entry.name, path };
    // Its fill may have just ended, and one that cannot be deleted is never served.
    else if (PARTIAL_FILE.test(entry.name)) await deleteIfAbandoned(path).catch(() => undefined);
  }
}

const scratch = Buffer.alloc(8192);

/** Brings a file's head into the page cache, so that the worker reads it without waiting. */
async function readAhead(path: string): Promise<void> {
  try {
    const file = await open(path);
    await file.read(scratch, 0, scratch.length, 0).finally(() => file.close());
  } catch (error) {
    if (!isMissing(error)) throw error;
  }
}

export function startSweeper({ admin, disks, intervalSeconds, log }: SweeperOptions) {
  const stopping = new AbortController();
  const { signal } = stopping;
  const agent = new Agent({ keepAlive: true });

  const ask = (step: string, body: SweepStart | SweepBatch | SweepPass) =>
    askNode(admin, `/v1/sweep/${step}`, body, { agent });

  async function sweepDisk(pass: SweepPass, disk: Disk): Promise<void> {
    let batch: { name: string; path: string }[] = [];
    const send = async () => {
      await Promise.all(batch.map((file) => readAhead(file.path)));
      const began = performance.now();
      await ask("files", { pass, disk: disk.id, names: batch.map((file) => file.name) });
      batch = [];
      // Leaves the worker most of its time for clients; half of it while they are missing for want of the index.
      await sleep((performance.now() - began) * (pass.rebuilding ? 1 : 4), undefined, { signal });
    };
    for await (const file of cacheFiles(join(disk.path, "objects"))) {
      if (batch.push(file) === BATCH_FILES) await send();
    }
    if (batch.length > 0) await send();
  }

  async function run(): Promise<void> {
    let lastPass = performance.now();
    for (;;) {
      const due = performance.now() - lastPass >= intervalSeconds * 1000;
      // While nginx restarts there is nobody to ask, and the supervisor reports that.
      const answer = await ask("start", { due }).catch(() => ({}));
      const { pass } = answer as { pass?: SweepPass };
      if (pass !== undefined) {
        lastPass = performance.now();
        try {
          for (const disk of disks) await sweepDisk(pass, disk);
          await ask("finish", pass);
        } catch (error) {
          signal.throwIfAborted();
          log(`A sweep of the cache failed, and will be repeated: ${(error as Error).message}`);
          await sleep(5 * POLL_MS, undefined, { signal });
        }
      }
      await sleep(POLL_MS, undefined, { signal });
    }
  }

  const running = run().catch((error: unknown) => {
    if (!signal.aborted) throw error;
  });
  return {
    async stop(): Promise<void> {
      stopping.abort();
      agent.destroy();
      await running;
    },
  };
}
