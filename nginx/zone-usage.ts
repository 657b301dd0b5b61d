// Measures how full each zone is, for the node's metrics. nginx does not say, and a walk of millions of files takes
// minutes. But files are spread evenly over 4,096 folders, so each round measures a few, and the rest are taken to be
// like them until their turn has come.
import { readdir, rename, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Usage } from "../lua-src/protocol/report.js";
import type { ZoneOptions } from "./storage.js";

const folders = 4096;
/** For each disk. */
const filesPerRound = 200;
const roundSeconds = 5;

/** What is deleted meanwhile takes no room. */
const namesIn = (folder: string) => readdir(folder).catch(() => []);
const bytesOf = (file: string) =>
  stat(file).then(
    ({ blocks }) => blocks * 512,
    () => 0,
  );

class DiskMeter {
  readonly #bytes: number[] = [];
  #next = 0;

  constructor(private readonly objects: string) {}

  async measure(): Promise<number> {
    const existing = new Map<string, Set<string>>();
    for (let files = 0, step = 0; files < filesPerRound && step < folders; step++) {
      const hex = this.#next.toString(16).padStart(3, "0");
      const [outer, inner] = [join(this.objects, hex.slice(0, 1)), hex.slice(1)];
      if (!existing.has(outer)) existing.set(outer, new Set(await namesIn(outer)));
      const names = existing.get(outer)?.has(inner) ? await namesIn(join(outer, inner)) : [];
      let bytes = 0;
      for (const name of names) bytes += await bytesOf(join(outer, inner, name));
      this.#bytes[this.#next] = bytes;
      this.#next = (this.#next + 1) % folders;
      files += names.length + Number(existing.get(outer)?.has(inner));
    }
    return Math.round((this.#bytes.reduce((sum, bytes) => sum + bytes, 0) * folders) / this.#bytes.length);
  }
}

/** Resolves once `file` is first written, with the way to stop. */
export async function watchZones(
  zones: ZoneOptions[],
  file: string,
  sweepSeconds: number,
): Promise<() => Promise<void>> {
  const metered = zones.map((zone) => ({
    zone,
    meters: zone.disks.map(({ path }) => new DiskMeter(join(path, "objects"))),
  }));
  let written = "";

  async function round(): Promise<void> {
    const usages: Usage[] = [];
    for (const { zone, meters } of metered) {
      let used = 0;
      for (const meter of meters) used += await meter.measure();
      usages.push({ name: zone.name, used, size: zone.size });
    }
    const text = JSON.stringify(usages);
    if (text === written) return;
    try {
      await writeFile(`${file}.new`, text);
      await rename(`${file}.new`, file);
      written = text;
    } catch {
      // A full disk has its own complaints, and the next round tries again.
    }
  }

  await round();
  const stopping = new AbortController();
  const pause = () => sleep(Math.min(roundSeconds, sweepSeconds) * 1000, true, { signal: stopping.signal });
  const running = (async () => {
    while (await pause().catch(() => false)) await round();
  })();
  return () => {
    stopping.abort();
    return running;
  };
}
