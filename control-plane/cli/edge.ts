// `larder edge`: a node that serves whether or not its control plane answers.

import { hostname } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { chooseAccount } from "../../nginx/account.js";
import { type Address, formatAddress } from "../../nginx/address.js";
import { LarderClient, Refusal } from "../client/index.js";
import { reasonOf } from "../problem.js";
import { deriveNodeToken } from "../tokens.js";
import { givenNodeToken, loadClusterCa } from "./cluster-flags.js";
import { findToken, openDataFolder } from "./data-folder.js";
import type { NodeFlags } from "./flags.js";
import { log, runInForeground } from "./lifetime.js";
import { describeTraffic, runNode } from "./node.js";
import { loadOriginOptions } from "./origin-flags.js";
import { loadZones } from "./zones.js";

export interface EdgeFlags extends NodeFlags {
  control: string[];
}

interface Registration {
  name: string;
  adminUrl: string;
  nodeToken: string;
  ca: string | undefined;
}

const registerEveryMs = 2000;
const registerTimeoutMs = 5000;

function reachableUrl({ host, port }: Address, scheme: string): string {
  return `${scheme}://${formatAddress({ host: ["0.0.0.0", "::"].includes(host) ? hostname() : host, port })}`;
}

/** Resolves to what went wrong, if anything did. */
async function register(control: string, { name, adminUrl, nodeToken, ca }: Registration): Promise<string | undefined> {
  const client = new LarderClient({ url: control, token: nodeToken, ca, timeoutMs: registerTimeoutMs });
  try {
    await client.call("PUT /v1/nodes/{name}", { params: { name }, body: { adminUrl } });
    return undefined;
  } catch (error) {
    if (!(error instanceof Refusal)) return reasonOf(error);
    if (error.status !== 401) return `it answered ${error.status}: ${reasonOf(error)}`;
    return "it refuses the token; give both the same LARDER_NODE_TOKEN, or the same LARDER_TOKEN";
  }
}

/** Repeated, so that a control plane with a new or restored database learns of the node too. */
async function keepRegistered(controls: string[], registration: Registration, signal: AbortSignal): Promise<void> {
  let lastFailure: string | undefined;
  do {
    let failure: string | undefined;
    // They share a database, so one is enough.
    for (const control of controls) {
      failure = await register(control, registration);
      if (failure === undefined) break;
    }
    if (failure !== lastFailure) {
      log(
        failure === undefined
          ? "registered with the control plane"
          : `cannot register with the control plane: ${failure}`,
      );
    }
    lastFailure = failure;
  } while (await sleep(registerEveryMs, true, { signal }).catch(() => false));
}

/** Throws without them. */
export function edgeEssentials(flags: NodeFlags) {
  if (flags.adminListen === undefined) {
    throw new Error("an edge needs --admin-listen HOST:PORT, an address that the control plane can reach");
  }
  const token = findToken(flags.dataDir);
  const nodeToken = givenNodeToken() ?? (token && deriveNodeToken(token.value));
  if (nodeToken === undefined) {
    throw new Error("an edge needs the control plane's token in LARDER_TOKEN, or its LARDER_NODE_TOKEN");
  }
  return { adminListen: flags.adminListen, token, nodeToken };
}

export function edge(flags: EdgeFlags): Promise<void> {
  return runInForeground(async (lifetime) => {
    const { adminListen, token, nodeToken } = edgeEssentials(flags);
    const account = chooseAccount(flags.user);
    const folder = openDataFolder(flags.dataDir);
    const storage = loadZones(flags.zones, folder.cache, flags.cacheSize);
    await runNode(flags, storage, loadOriginOptions(flags), { folder, account, token, nodeToken, lifetime });

    const adminUrl = flags.advertise ?? reachableUrl(adminListen, flags.adminCert ? "https" : "http");
    const registration = { name: flags.name, adminUrl, nodeToken, ca: loadClusterCa(flags) };
    void keepRegistered(flags.control, registration, lifetime.signal);
    return [
      `Larder's edge ${flags.name} is ready.`,
      ...describeTraffic(flags),
      `  Admin    ${adminUrl}`,
      `  Data     ${folder.path}`,
    ];
  });
}
