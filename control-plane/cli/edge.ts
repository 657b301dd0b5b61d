// `larder edge`: a node that serves whether or not its control plane answers.

import { hostname } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { chooseAccount } from "../../nginx/account.js";
import { type Address, formatAddress } from "../../nginx/address.js";
import { findToken, openDataFolder } from "./data-folder.js";
import type { NodeFlags } from "./flags.js";
import { log, runInForeground } from "./lifetime.js";
import { describeTraffic, runNode } from "./node.js";
import { loadOriginOptions } from "./origin-flags.js";
import { loadZones } from "./zones.js";

export interface EdgeFlags extends NodeFlags {
  control: string;
  advertise?: string;
}

const registerEveryMs = 2000;
const registerTimeoutMs = 5000;

function reachableUrl({ host, port }: Address): string {
  return `http://${formatAddress({ host: ["0.0.0.0", "::"].includes(host) ? hostname() : host, port })}`;
}

/** Resolves to what went wrong, if anything did. */
async function register(url: string, token: string, adminUrl: string): Promise<string | undefined> {
  try {
    const response = await fetch(url, {
      method: "PUT",
      headers: { authorization: `Bearer ${token}`, "content-type": "application/json" },
      body: JSON.stringify({ adminUrl }),
      signal: AbortSignal.timeout(registerTimeoutMs),
    });
    const answer = await response.text();
    if (response.status === 401) return "it refuses the token; give both the same LARDER_TOKEN";
    return response.ok ? undefined : `it answered ${response.status} ${answer.replace(/\s+/g, " ").slice(0, 300)}`;
  } catch (error) {
    const { message, cause } = error as Error & { cause?: NodeJS.ErrnoException };
    return cause?.code ?? message;
  }
}

/** Repeated, so that a control plane with a new or restored database learns of the node too. */
async function keepRegistered(flags: EdgeFlags, token: string, adminUrl: string, signal: AbortSignal): Promise<void> {
  let lastFailure: string | undefined;
  do {
    const failure = await register(`${flags.control}/v1/nodes/${flags.name}`, token, adminUrl);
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

export function edge(flags: EdgeFlags): Promise<void> {
  return runInForeground(async (lifetime) => {
    if (flags.adminListen === undefined) {
      throw new Error("an edge needs --admin-listen HOST:PORT, an address that the control plane can reach");
    }
    const token = findToken(flags.dataDir);
    if (token === undefined) throw new Error("an edge needs the control plane's token in LARDER_TOKEN");
    const account = chooseAccount(flags.user);
    const folder = openDataFolder(flags.dataDir);
    const storage = loadZones(flags.zones, folder.cache, flags.cacheSize);
    await runNode(flags, storage, loadOriginOptions(flags), { folder, account, token, lifetime });

    const adminUrl = flags.advertise ?? reachableUrl(flags.adminListen);
    void keepRegistered(flags, token.value, adminUrl, lifetime.signal);
    return [
      `Larder's edge ${flags.name} is ready.`,
      ...describeTraffic(flags),
      `  Admin    ${adminUrl}`,
      `  Data     ${folder.path}`,
    ];
  });
}
