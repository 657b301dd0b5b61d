// `larder control`, and the part of `larder start` that is the same.

import { chooseAccount } from "../../nginx/account.js";
import { assertFree, localUrl } from "../../nginx/address.js";
import { startPostgres } from "./postgres/embedded.js";
import { type ControlPlane, startControlPlane } from "../server.js";
import { deriveNodeToken } from "../tokens.js";
import { givenNodeToken, loadClusterCa } from "./cluster-flags.js";
import { createToken, findToken, openDataFolder } from "./data-folder.js";
import type { ControlFlags } from "./flags.js";
import { type Lifetime, log, runInForeground } from "./lifetime.js";
import type { Setting } from "./node.js";
import { applyRules, readRules } from "./start-rules.js";

export function settle(flags: ControlFlags, lifetime: Lifetime): Setting {
  const account = chooseAccount(flags.user);
  const folder = openDataFolder(flags.dataDir);
  const token = findToken(folder.path) ?? createToken(folder.path);
  return { account, folder, token, nodeToken: givenNodeToken() ?? deriveNodeToken(token.value), lifetime };
}

/** pg would read anything else as the name of a database, and its complaint would quote it, password and all. */
export function checkDatabaseUrl(url: string): string {
  if (!/^postgres(ql)?:\/\//.test(url)) throw new Error("--database-url must start with postgresql://");
  return url;
}

async function runDatabase(flags: ControlFlags, { folder, account, lifetime }: Setting): Promise<string> {
  const { databaseUrl } = flags;
  if (databaseUrl === undefined) {
    const postgres = await startPostgres({ chosen: flags.postgres, folder: folder.postgres, account, log });
    lifetime.onStop(() => postgres.stop());
    return postgres.databaseUrl;
  }
  return checkDatabaseUrl(databaseUrl);
}

export async function runControlPlane(flags: ControlFlags, setting: Setting, node?: string): Promise<ControlPlane> {
  await assertFree(flags.api, "--api");
  const controlPlane = await startControlPlane({
    clusterCa: loadClusterCa(flags),
    databaseUrl: await runDatabase(flags, setting),
    token: setting.token.value,
    nodeToken: setting.nodeToken,
    nodeExpirySeconds: flags.nodeExpiry,
    listen: flags.api,
    requiredNode: node,
    dataFolder: setting.folder.path,
    log,
  });
  setting.lifetime.onStop(() => controlPlane.close());
  return controlPlane;
}

export const describeControlPlane = (flags: ControlFlags, { token, folder }: Setting) => [
  `  API      ${localUrl(flags.api)}`,
  `  Browse   ${localUrl(flags.api)}/ for the dashboard`,
  `  Token    in ${token.file ?? "LARDER_TOKEN"}`,
  `  Data     ${folder.path}`,
];

export function control(flags: ControlFlags): Promise<void> {
  return runInForeground(async (lifetime) => {
    const rules = readRules(flags, { listeners: [flags.api], privateFolders: [flags.dataDir], zones: [] });
    const setting = settle(flags, lifetime);
    await applyRules(await runControlPlane(flags, setting), rules);
    return ["Larder's control plane is ready.", ...describeControlPlane(flags, setting)];
  });
}
