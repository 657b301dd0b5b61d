// From the flags to a running edge node, for `start` and `edge`.

import type { Account } from "../../nginx/account.js";
import { localUrl } from "../../nginx/address.js";
import { type EdgeNode, startNode } from "../../nginx/node.js";
import type { OriginOptions } from "../../nginx/origins.js";
import { loadAdminTls, loadClusterCa } from "./cluster-flags.js";
import type { DataFolder, Token } from "./data-folder.js";
import type { NodeFlags } from "./flags.js";
import { type Lifetime, log } from "./lifetime.js";
import { version } from "./version.js";
import type { Storage } from "./zones.js";

/** What every part of a server command needs. */
export interface Setting {
  folder: DataFolder;
  account: Account | undefined;
  token: Token;
  nodeToken: string;
  lifetime: Lifetime;
}

export const describeTraffic = ({ listen, tlsListen }: NodeFlags) => [
  `  Traffic  ${localUrl(listen)}`,
  ...(tlsListen === undefined ? [] : [`  HTTPS    ${localUrl(tlsListen, "https")}`]),
];

export async function runNode(
  flags: NodeFlags,
  storage: Storage,
  origins: OriginOptions,
  setting: Omit<Setting, "token"> & { token: Token | undefined },
): Promise<EdgeNode> {
  const clusterCa = loadClusterCa(flags);
  if (clusterCa !== undefined) origins.cas.set("cluster", (origins.cas.get("cluster") ?? "") + clusterCa);
  const node = await startNode({
    ...storage,
    origins,
    name: flags.name,
    version,
    token: setting.token?.value,
    nodeToken: setting.nodeToken,
    adminTls: loadAdminTls(flags),
    bypassAfterSeconds: flags.bypassAfter,
    folder: setting.folder.node,
    account: setting.account,
    nginx: flags.nginx,
    listen: flags.listen,
    tlsListen: flags.tlsListen,
    adminListen: flags.adminListen,
    accessLog: flags.accessLog === undefined ? undefined : { file: flags.accessLog, format: flags.accessLogFormat },
    clientTimeoutSeconds: flags.clientTimeout,
    workers: flags.workers,
    trustedProxies: flags.trustedProxies ?? [],
    memorySize: flags.memorySize,
    marksSize: flags.marksSize,
    verdictsSize: flags.verdictsSize,
    sweepIntervalSeconds: flags.sweepInterval,
    log,
  });
  setting.lifetime.onStop(() => node.stop());
  return node;
}
