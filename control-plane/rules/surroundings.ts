// What a rule can be judged by only on a running installation.
import { realpathSync } from "node:fs";
import { BlockList, isIP } from "node:net";
import { hostname, networkInterfaces } from "node:os";
import type { Refuse } from "../input/fields.js";
import type { FieldPath } from "../input/invalid.js";
import { withoutBrackets } from "../input/urls.js";
import { otherHostsIn } from "./mirror/fields.js";
import type { WrittenRoute } from "./route.js";
import { bytes } from "./units.js";
import { parseEndpoint, parseLocalPath, parseServerUrl } from "./upstreams/endpoint.js";
import { compileFolder } from "./upstreams/files.js";
import { compileProxiedHost } from "./upstreams/proxy.js";
import { bucketUrl } from "./upstreams/s3.js";
import { idIn, type UpstreamFields } from "./upstreams/upstream.js";

export interface Listener {
  /** A lower-case name, or an address without brackets. */
  host: string;
  port: number;
}

export interface Surroundings {
  /** The API and the nodes' admin listeners. */
  listeners: Listener[];
  /** The data folders of the control plane and the nodes. */
  privateFolders: string[];
  /** The zones that any node offers. Empty until a node has answered. */
  zones: string[];
  /** What any node offers. Absent until a node has answered. */
  offer?: { cas: string[]; folders: string[]; maxUpload: number };
}

const isWithin = (path: string, folder: string) => folder === "/" || path === folder || path.startsWith(`${folder}/`);

function followLinks(path: string): string {
  try {
    return realpathSync(path);
  } catch {
    // It may be on a node's machine alone. The node judges it again at each use.
    return path;
  }
}

/** /proc has other ways to every folder and socket that a process has open. */
function isPrivate(path: string, { privateFolders }: Surroundings): boolean {
  const spellings = [path, followLinks(path)];
  return ["/proc", "/dev/fd", ...privateFolders].some((folder) => spellings.some((one) => isWithin(one, folder)));
}

function checkServer(at: FieldPath, { host, port }: Listener, surroundings: Surroundings, refuse: Refuse): void {
  if (host.startsWith("unix:")) {
    if (isPrivate(host.slice("unix:".length), surroundings)) refuse(at, "must not be one of Larder's own sockets");
  } else if (surroundings.listeners.some((listener) => listener.port === port && reaches(host, listener.host))) {
    refuse(at, "must not be the address of Larder's API or of a node's admin listener");
  }
}

function checkRoot(at: FieldPath, root: string, surroundings: Surroundings, refuse: Refuse): void {
  const folders = surroundings.offer?.folders;
  if (isPrivate(root, surroundings)) {
    refuse(at, "must not be in Larder's data folder or in /proc");
  } else if (folders?.some((folder) => isWithin(root, folder)) === false) {
    refuse(at, `is not in the --folders of any node: ${folders.join(", ") || "there are none"}`);
  }
}

export function checkUpstreamSurroundings(upstream: UpstreamFields, surroundings: Surroundings, refuse: Refuse): void {
  const { servers, s3, proxy, folder, fastcgi, tls } = upstream;
  servers?.forEach(({ url }, index) => {
    checkServer(["servers", index, "url"], parseServerUrl(url), surroundings, refuse);
  });
  if (s3) checkServer(["s3", "endpoint"], parseEndpoint(bucketUrl(s3)), surroundings, refuse);
  proxy?.hosts.map(compileProxiedHost).forEach(({ host, port }, index) => {
    checkServer(["proxy", "hosts", index], { host: withoutBrackets(host), port }, surroundings, refuse);
  });
  if (folder !== undefined) {
    const at = typeof folder === "string" ? ["folder"] : ["folder", "root"];
    checkRoot(at, compileFolder(folder).root, surroundings, refuse);
  }
  if (fastcgi) checkRoot(["fastcgi", "root"], parseLocalPath(fastcgi.root), surroundings, refuse);
  const cas = surroundings.offer?.cas;
  if (tls?.ca !== undefined && cas?.includes(tls.ca) === false) {
    refuse(["tls", "ca"], `is not a --ca of any node: ${cas.join(", ")}`);
  }
}

export function checkRouteSurroundings(route: WrittenRoute, surroundings: Surroundings, refuse: Refuse): void {
  const { upstream, maxUpload, cache } = route;
  const { zones, offer } = surroundings;
  const checkUrl = (at: FieldPath, url: string | undefined) => {
    if (url !== undefined) checkServer(at, parseEndpoint(url), surroundings, refuse);
  };
  if (typeof upstream !== "string") {
    checkUpstreamSurroundings(upstream, surroundings, (path, message) => {
      refuse(["upstream", ...path], message);
    });
  } else if (idIn(upstream) === undefined) {
    checkUrl(["upstream"], upstream);
  }
  checkUrl(["auth", "url"], route.auth?.url);
  checkUrl(["segment", "url"], route.segment?.url);
  for (const [path, url] of otherHostsIn(route)) checkUrl(path, url.replace("*.", "any."));
  if (maxUpload !== undefined && offer && bytes(maxUpload) > offer.maxUpload) {
    refuse(["maxUpload"], `is more than the --max-upload of every node: ${offer.maxUpload} bytes`);
  }

  if (typeof cache !== "object" || zones.length === 0) return;
  const checkZone = (at: FieldPath, zone: string | undefined) => {
    if (zone !== undefined && !zones.includes(zone)) refuse(at, `is not a zone of any node: ${zones.join(", ")}`);
  };
  checkZone(["cache", "zone"], cache.zone);
  cache.rules?.forEach(({ zone }, index) => {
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
