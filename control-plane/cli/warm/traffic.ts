import { Agent, get, type IncomingMessage } from "node:http";
import { type Address, localAddress } from "../../../nginx/address.js";

/** Asks a node for a URL as a visitor would. The caller must read the response. */
export type Visit = (url: URL) => Promise<IncomingMessage>;

const idleTimeoutMs = 120_000;

export function visitor(listen: Address, headers: Record<string, string>): Visit {
  const agent = new Agent({ keepAlive: true, timeout: idleTimeoutMs });
  return (url) =>
    new Promise((resolve, reject) => {
      const request = get(
        {
          ...localAddress(listen),
          agent,
          path: url.pathname + url.search,
          maxHeaderSize: 256 * 1024,
          // The scheme is part of the key. The node believes this header when the caller is a trusted proxy.
          headers: { host: url.host, "x-forwarded-proto": url.protocol.slice(0, -1), ...headers },
        },
        resolve,
      );
      request.on("error", reject).on("timeout", () => request.destroy(new Error("no answer in time")));
    });
}
