// What a node is told once, at start, in a JSON file beside nginx.conf.

export interface Disk {
  /** The name of its `keys_zone`. */
  id: string;
  /** The workers' own folder. nginx keeps the cache files in `objects/` below it, with `levels=1:2`. */
  path: string;
  weight: number;
  /** Where its responses are written until they are whole, if not beside the cache files. */
  tempPath?: string;
}

export interface Zone {
  name: string;
  disks: Disk[];
  /** After this long without a use, nginx deletes a file. */
  inactiveSeconds: number;
}

export interface Resolver {
  hostsFile: string;
  nameservers: { address: string; port: number }[];
  search: string[];
  ndots: number;
}

export interface NodeSettings {
  name: string;
  version: string;
  /** SHA-256 of the admin token, in hex. Absent on a node that was given only the node token. */
  tokenDigest?: string;
  nodeTokenDigest: string;
  /** What nodes show each other. It is derived from the node token. */
  peerSecret: string;
  /** After this many seconds without word that it is in sync, the node bypasses its cache. */
  bypassAfter?: number;
  /** The workers' own folder for the rules, the purge journal and the index snapshot. */
  stateDir: string;
  fetcherSocket: string;
  refresherSocket: string;
  /** Where the front takes the requests for includes. */
  includeSocket: string;
  workers: number;
  /** For each worker's memory tier. */
  memorySize: number;
  port: number;
  /** Absent when the node does not serve HTTPS. */
  tlsPort?: number;
  /** One of them is named `default`. */
  zones: Zone[];
  /** How many objects the index was sized for. */
  objects: number;
  resolver: Resolver;
  /** The fetcher has a location `@tls-NAME` for each. */
  cas: string[];
  /** What routes may serve from. Like `privateFolder`, with links resolved. */
  folders: string[];
  privateFolder: string;
  maxUpload: number;
  /** nginx.conf has this many upstreams `larder_tls_N`, from 1. */
  tlsPools: number;
}
