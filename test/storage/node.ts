// Looks at a node's storage from outside.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, expect } from "vitest";
import { send } from "../harness/client.js";
import { freePort, Larder, type LarderOptions, startEdge, until } from "../harness/index.js";
import { killIfAlive, survivors } from "../harness/processes.js";

export const eagerSweeps = ["--sweep-interval", "1s"];

interface Usage {
  size: number;
  used: number;
}

export interface StorageState {
  index: Usage;
  marks: Usage;
  rebuilding: boolean;
  swept: boolean;
}

export async function askNode({ adminPort, token }: Larder, path: string) {
  const reply = await send(adminPort, path, { headers: { authorization: `Bearer ${token}` } });
  expect(reply.status).toBe(200);
  return JSON.parse(reply.text);
}

export const storageOf = (node: Larder): Promise<StorageState> => askNode(node, "/v1/storage");

/**
 * Resolves once a restarted node has had all purges that are due. Those that it left in its outbox come back to it, and
 * would take the pages that a test stores meanwhile.
 */
export const caughtUp = (node: Larder) =>
  until(async () => {
    const { outbox, synced } = await askNode(node, "/v1/state");
    return outbox === 0 && synced;
  });

/** Resolves once any rebuild has ended, and every purge so far has had its files deleted and its marks let go. */
export const swept = (node: Larder) => until(async () => (await storageOf(node)).swept);
export const rebuilt = (node: Larder) => until(async () => !(await storageOf(node)).rebuilding);

/** Gives `larder start` an admin listener that `storageOf` can reach. */
export async function withAdminListener(create: (flags: string[]) => Larder | Promise<Larder>): Promise<Larder> {
  const port = await freePort();
  return Object.assign(await create(["--admin-listen", `127.0.0.1:${port}`]), { adminPort: port });
}

/** One control plane for a file, and a way for each test to start its only node, which restarts faster without Postgres. */
export function useNodes() {
  const control = new Larder("control", {});
  afterAll(() => control.dispose());
  async function startNode(options?: LarderOptions): Promise<Larder> {
    if (!control.isRunning) await control.start();
    await control.api("DELETE", "/v1/nodes/edge");
    return startEdge(control, { ...options, name: "edge" });
  }
  return Object.assign(startNode, { control });
}

export const defaultZone = (node: Larder) => join(node.dataDir, "cache", "default");
export const stateFolder = (node: Larder) => join(node.dataDir, "node", "state");

/** The cache files on a disk, partial ones too. */
export function cacheFiles(disk: string): string[] {
  const names = readdirSync(join(disk, "objects"), { recursive: true, encoding: "utf8" });
  return names.filter((name) => /[0-9a-f]{32}/.test(name)).map((name) => join(disk, "objects", name));
}

/** The file whose body is `body`. */
export function fileWith(disk: string, body: string): string {
  const files = cacheFiles(disk).filter((file) => readFileSync(file, "latin1").endsWith(`\r\n\r\n${body}`));
  expect(files).toHaveLength(1);
  return files[0]!;
}

export const nginxMaster = (node: Larder) =>
  node.processes().find(({ title }) => title.startsWith("nginx: master"))!.pid;

/**
 * Stops or kills nginx and has Larder start it again, which is quicker than a restart of the whole and the same to the
 * store. Resolves once any rebuild has ended.
 */
export async function restartNginx(node: Larder, how: "stop" | "kill", meanwhile?: () => unknown): Promise<void> {
  const processes = node.processes();
  // Larder would start the next nginx at once.
  process.kill(node.pid, "SIGSTOP");
  try {
    if (how === "stop") process.kill(nginxMaster(node), "SIGQUIT");
    else for (const { pid } of processes) killIfAlive(pid);
    await until(() => survivors(processes).length === 0);
    await meanwhile?.();
  } finally {
    process.kill(node.pid, "SIGCONT");
  }
  await rebuilt(node);
}
