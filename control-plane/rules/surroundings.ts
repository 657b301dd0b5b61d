// What a route can be judged by only on a running installation.
import { BlockList, isIP } from "node:net";
import { hostname, networkInterfaces } from "node:os";
import type { Refuse } from "../input/fields.js";
import { parseEndpoint } from "./endpoint.js";
import type { WrittenRoute } from "./route.js";

export interface Listener {
  /** A lower-case name, or an address without brackets. */
  host: string;
  port: number;
}

export interface Surroundings {
  /** The API and the nodes' admin listeners. */
  listeners: Listener[];
  /** The zones that any node offers. Empty until a node has answered. */
  zones: string[];
}

export function checkSurroundings(route: WrittenRoute, { listeners, zones }: Surroundings, refuse: Refuse): void {
  const checkUrl = (path: string[], url: string | undefined) => {
    if (url === undefined) return;
    const { host, port } = parseEndpoint(url);
    if (listeners.some((listener) => listener.port === port && reaches(host, listener.host))) {
      refuse(path, "must not be the address of Larder's API or of a node's admin listener");
    }
  };
  checkUrl(["upstream"], route.upstream);
  checkUrl(["auth", "url"], route.auth?.url);
  checkUrl(["segment", "url"], route.segment?.url);

  if (typeof route.cache !== "object" || zones.length === 0) return;
  const checkZone = (path: (string | number)[], zone: string | undefined) => {
    if (zone !== undefined && !zones.includes(zone)) refuse(path, `is not a zone of any node: ${zones.join(", ")}`);
  };
  checkZone(["cache", "zone"], route.cache.zone);
  route.cache.rules?.forEach(({ zone }, index) => {
    checkZone(["cache", "rules", index, "zone"], zone);
  });
}

const everyAddress = ["0.0.0.0", "::"];

const loopback = new BlockList();
loopback.addSubnet("127.0.0.0", 8);
loopback.addAddress("::1", "ipv6");
// A connection to the unspecified address goes to loopback.
loopback.addAddress("0.0.0.0");
loopback.addAddress("::", "ipv6");

function isLoopback(host: string): boolean {
  const family = isIP(host);
  if (family === 0) return /(^|\.)localhost$|^localhost\.localdomain$|^ip6-(localhost|loopback)$/.test(host);
  return loopback.check(host, family === 6 ? "ipv6" : "ipv4");
}

/** No name is resolved, as the answer may differ on the node. The API answers 508 to what gets past this. */
function reaches(host: string, listening: string): boolean {
  if (host === listening || (isLoopback(host) && isLoopback(listening))) return true;
  if (!everyAddress.includes(listening)) return false;
  const interfaces = Object.values(networkInterfaces()).flatMap((addresses) => addresses ?? []);
  return host === hostname().toLowerCase() || interfaces.some(({ address }) => address === host);
}
