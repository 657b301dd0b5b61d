import { domainToASCII } from "node:url";
import { Malformed } from "./fields.js";

export interface Authority {
  /** A lower-case ASCII name, or an address; IPv6 in brackets. */
  host: string;
  port?: number;
}

export interface UrlParts {
  scheme: "http" | "https";
  host: string;
  port: number;
  /** The host, with the port unless it is the scheme's own. */
  authority: string;
  /** The path and query as written, with `/` for an empty path. */
  target: string;
  hasFragment: boolean;
}

export function parseHost(written: string): string {
  // domainToASCII would stop at a delimiter and return what came before it.
  const isOneHost = /^(\[[\da-f:.]+\]|[^\s/\\?#@:%[\]]+)$/i.test(written);
  const host = isOneHost ? domainToASCII(written).replace(/\.$/, "") : "";
  if (host.length > 253 || !/^(\[.+\]|[\w-]+(\.[\w-]+)*)$/.test(host)) {
    throw new Malformed("must have a valid host name or address, such as example.com");
  }
  return host;
}

export function parseAuthority(written: string): Authority {
  if (written.includes("@")) throw new Malformed("must not hold credentials");
  const digits = /:(\d+)$/.exec(written)?.[1];
  if (digits === undefined) return { host: parseHost(written) };
  const port = Number(digits);
  if (port < 1 || port > 65535) throw new Malformed("must have a port from 1 to 65535");
  return { host: parseHost(written.slice(0, -digits.length - 1)), port };
}

/** Not `new URL`, which re-encodes the path and query and resolves dot segments: that names another cache entry. */
export function parseUrl(written: string): UrlParts {
  const parts = /^(https?):\/\/([^/?#]*)([^#]*)(#.*)?$/is.exec(written);
  if (!parts) {
    const path = written.startsWith("/") ? written.slice(0, 200) : "/path";
    throw new Malformed(`must be a full URL with scheme and host, such as http://example.com${path}`);
  }
  const [, writtenScheme = "", writtenAuthority = "", target = "", fragment] = parts;
  if (target.includes(" ")) throw new Malformed("must not hold a space: write %20");
  const scheme = writtenScheme.toLowerCase() === "https" ? "https" : "http";
  const defaultPort = scheme === "https" ? 443 : 80;
  const { host, port = defaultPort } = parseAuthority(writtenAuthority);
  return {
    scheme,
    host,
    port,
    authority: port === defaultPort ? host : `${host}:${port}`,
    target: target.startsWith("/") ? target : `/${target}`,
    hasFragment: fragment !== undefined,
  };
}

/** A client's URL in the form that a node takes in a purge or an explanation. */
export function urlForNode(written: string): string {
  const { scheme, authority, target } = parseUrl(written);
  return `${scheme}://${authority}${target}`;
}

export function withoutBrackets(host: string): string {
  return host.replace(/^\[(.*)\]$/, "$1");
}
