// Where a route's responses come from, in the form that protocol/rules.ts describes.
import type { Template } from "./shaping.js";

export interface Server {
  /** As the user wrote it. Health is kept and shown under it. */
  url: string;
  /** A lower-case name, an address without brackets, or `unix:/path`. */
  host: string;
  /** 0 for a unix socket. */
  port: number;
  /** Its own name as a `Host` header gives it; `localhost` for a unix socket. */
  authority: string;
  weight: number;
  backup: boolean;
  down: boolean;
}

export interface Tls {
  /** The name to send and to verify. Absent: each server's own. */
  name?: string;
  /** `system`, or one of the node's named CAs. Absent: the certificate is not verified. */
  ca?: string;
  /** In PEM. */
  client?: { certificate: string; key: string };
}

export interface Retry {
  onError: boolean;
  onTimeout: boolean;
  onStatus: number[];
  /** How many servers a request may try, the first included. */
  tries: number;
  /** No further try begins after this long. */
  within: number;
}

export interface HealthCheck {
  target: string;
  /** Absent: each server's own name. */
  host?: string;
  interval: number;
  timeout: number;
  /** Empty: any 2xx or 3xx. */
  statuses: number[];
  /** How many checks in a row take a server out, and bring it back. */
  fails: number;
  passes: number;
}

export interface Pool {
  servers: Server[];
  balance: "round-robin" | "least-conn" | "ip-hash" | "consistent-hash";
  /** That many failures within `failTimeout` rest a server for as long. 0: never. */
  maxFails: number;
  failTimeout: number;
  retry: Retry;
  /** Present when the servers speak HTTPS. */
  tls?: Tls;
  healthCheck?: HealthCheck;
}

export interface Folder {
  /** Absolute, with no trailing slash. */
  root: string;
  index: string[];
  /** A path from the root, starting with `/`, that answers for whatever is not found. */
  fallback?: string;
}

export interface FastCgi {
  /** As the node sees it. Absolute, with no trailing slash. */
  root: string;
  /** The same folder as the FastCGI server sees it. */
  remoteRoot: string;
  /** A file name. The one in the root also answers for whatever is not found. */
  index: string;
  params: Record<string, string>;
}

export interface Bucket {
  /** What goes before the request's path, decoded: "" or `/bucket/prefix`, with no trailing slash. */
  prefix: string;
  /** The object that answers for a path that ends in a slash. */
  index?: string;
  signing?: { region: string; accessKeyId: string; secretAccessKey: string; sessionToken?: string };
}

export interface FixedAnswer {
  status: number;
  body: string;
  contentType: string;
  location?: Template;
}

export type UpstreamSettings =
  | { kind: "http"; pool: Pool }
  | { kind: "fastcgi"; pool: Pool; fastcgi: FastCgi }
  | { kind: "s3"; pool: Pool; bucket: Bucket }
  | { kind: "folder"; folder: Folder }
  /** A host is a lower-case name or a `*.` wildcard. */
  | { kind: "proxy"; hosts: { host: string; port: number }[] }
  | { kind: "respond"; answer: FixedAnswer };

export type Upstream = UpstreamSettings & {
  /** Of all else in it, secrets too. Routes and services name it by this. */
  digest: string;
  /** Absent for one that a route or a service gave in place. */
  id?: string;
};

export interface ServerHealth {
  url: string;
  /** `down`: by the rules. `unhealthy`: by its health check. `failing`: resting after failed requests. */
  state: "up" | "down" | "unhealthy" | "failing";
  /** What the last health check got, such as `200` or `origin-timeout`. Absent until one has run. */
  lastCheck?: string;
}
