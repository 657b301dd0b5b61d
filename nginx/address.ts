import { once } from "node:events";
import { createServer } from "node:net";

export interface Address {
  /** A name or an IP address, without brackets. */
  host: string;
  port: number;
}

export function formatAddress({ host, port }: Address): string {
  return host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`;
}

/** Where a client on this machine finds a listener. */
export function localAddress({ host, port }: Address): Address {
  return { host: host === "0.0.0.0" ? "127.0.0.1" : host === "::" ? "::1" : host, port };
}

export const localUrl = (address: Address, scheme = "http") => `${scheme}://${formatAddress(localAddress(address))}`;

const listenFailures: Record<string, string> = {
  EADDRINUSE: "the port is already in use",
  EACCES: "this user may not use that port",
  EADDRNOTAVAIL: "that is not an address of this machine",
  ENOTFOUND: "the name is unknown",
};

/** Why this process cannot listen there, if it cannot. */
export async function listenFault(address: Address): Promise<{ code: string; reason: string } | undefined> {
  const server = createServer((socket) => socket.destroy());
  try {
    await once(server.listen(address), "listening");
  } catch (error) {
    const { code = "", message } = error as NodeJS.ErrnoException;
    return { code, reason: listenFailures[code] ?? message };
  }
  await once(server.close(), "close");
  return undefined;
}

/** Says in one line what nginx would say in six, after seconds of retries. */
export async function assertFree(address: Address, flag: string): Promise<void> {
  const fault = await listenFault(address);
  if (fault)
    throw new Error(`cannot listen on ${formatAddress(address)}: ${fault.reason}; choose another with ${flag}`);
}
