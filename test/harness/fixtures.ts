// Ties a Larder's life to that of a test or a test file.

import { afterAll, afterEach, beforeAll, beforeEach, onTestFailed, onTestFinished } from "vitest";
import { Larder, type LarderOptions } from "./larder.js";
import { until } from "./waiting.js";

function showLogOnFailure(larder: Larder): void {
  const start = larder.log.length;
  onTestFailed(() => {
    if (larder.log.length > start) console.error(larder.log.slice(start));
  });
}

/** One `larder start` for all the tests of a file. */
export function useLarder(options: LarderOptions = {}): Larder {
  const larder = new Larder("start", options);
  beforeAll(() => larder.start());
  beforeEach(() => showLogOnFailure(larder));
  afterEach(() => larder.checkLog());
  afterAll(() => larder.dispose());
  return larder;
}

async function startForTest(larder: Larder): Promise<Larder> {
  onTestFinished(() => larder.dispose());
  showLogOnFailure(larder);
  await larder.start();
  return larder;
}

export const startLarder = (options: LarderOptions = {}) => startForTest(new Larder("start", options));
export const startControl = (options: LarderOptions = {}) => startForTest(new Larder("control", options));

let edges = 0;

/** Resolves once the edge is in sync, or, when the control plane is stopped, once it serves. */
export async function startEdge(control: Larder, options: LarderOptions & { name?: string } = {}): Promise<Larder> {
  const { name = `edge-${++edges}`, flags = [], env } = options;
  const own = { ...options, flags: ["--name", name, ...flags], env: { LARDER_TOKEN: control.token, ...env } };
  const edge = await startForTest(new Larder("edge", own, control));
  if (control.isRunning) {
    await until(async () => {
      const { items } = (await control.api("GET", "/v1/nodes")).body as { items: { name: string; synced: boolean }[] };
      return items.some((node) => node.name === name && node.synced);
    });
  }
  return edge;
}
