// One edge node: a supervised nginx and its sweeper.

import { readdirSync, rmSync } from "node:fs";
import { get } from "node:http";
import { dirname, join } from "node:path";
import { reopenOnSignal } from "./access-log.js";
import { assertFree } from "./address.js";
import { configure, type NodeOptions } from "./configure.js";
import { drain } from "./drain.js";
import { cleanLogLine } from "./error-log.js";
import { locateNginx } from "./locate.js";
import { Passage } from "./passage.js";
import { stopLeftovers, supervise } from "./supervisor.js";
import { startSweeper } from "./sweeper.js";
import { watchZones } from "./zone-usage.js";

export interface StartOptions extends NodeOptions {
  /** The nginx binary that the user chose. */
  nginx: string | undefined;
  sweepIntervalSeconds: number;
  log: (line: string) => void;
}

export interface EdgeNode {
  /** `unix:/path`, for use on this machine. */
  adminUrl: string;
  /** Drains, and resolves when no process of the node is left. */
  stop(): Promise<void>;
}

/** Where a node unpacks the nginx that it fetches. */
export const packageFolder = (nodeFolder: string) => join(nodeFolder, "packages");

function answers(socketPath: string): Promise<boolean> {
  return new Promise((resolve) => {
    get({ socketPath, path: "/healthz", agent: false, signal: AbortSignal.timeout(2000) }, (response) => {
      response.resume();
      resolve(true);
    }).on("error", () => {
      resolve(false);
    });
  });
}

export async function startNode(options: StartOptions): Promise<EdgeNode> {
  const { folder, nodeToken: token, log } = options;
  const build = await locateNginx({ binary: options.nginx, unpackInto: packageFolder(folder), log });
  const identity = { name: "nginx", lockFile: join(folder, "nginx.lock"), stopSignal: "SIGQUIT" } as const;
  // An nginx that outlived its Larder still reads the files that are about to be replaced.
  await stopLeftovers(identity);

  const passage = new Passage(options.account);
  const { prefix, adminSocket, disks } = configure(options, build, passage);
  const nginx = await supervise({
    ...identity,
    command: build.binary,
    args: ["-e", "stderr", "-p", prefix, "-c", `${prefix}/nginx.conf`],
    options: { cwd: "/", env: build.env },
    descriptors: passage.descriptors,
    async prepare() {
      await assertFree(options.listen, "--listen");
      if (options.tlsListen !== undefined) await assertFree(options.tlsListen, "--tls-listen");
      if (options.adminListen !== undefined) await assertFree(options.adminListen, "--admin-listen");
      for (const name of readdirSync(dirname(adminSocket))) rmSync(join(dirname(adminSocket), name), { force: true });
    },
    isReady: () => answers(adminSocket),
    output(line) {
      const cleaned = cleanLogLine(line);
      if (cleaned !== undefined) log(`nginx: ${cleaned}`);
    },
    log,
  });

  const admin = { socketPath: adminSocket, token };
  const conf = join(folder, "conf");
  const sweeper = startSweeper({ admin, disks, intervalSeconds: options.sweepIntervalSeconds, log });
  const stopWatching = await watchZones(options.zones, join(conf, "zones.json"), options.sweepIntervalSeconds);
  const stopReopening = reopenOnSignal(conf, log);
  return {
    adminUrl: `unix:${adminSocket}`,
    async stop() {
      stopReopening();
      await stopWatching();
      await sweeper.stop();
      await drain(admin, conf).catch((error: unknown) => {
        log(`Cannot drain nginx: ${(error as Error).message}`);
      });
      await nginx.stop();
      passage.close();
    },
  };
}
