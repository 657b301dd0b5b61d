import { existsSync, readFileSync } from "node:fs";
import { isIP } from "node:net";
import type { Resolver } from "../lua-src/protocol/settings.js";

/** Reads resolv.conf(5). With no name server listed, only the hosts file resolves names. */
export function parseResolvConf(text: string): Resolver {
  const resolver: Resolver = { hostsFile: "/etc/hosts", nameservers: [], search: [], ndots: 1 };
  for (const line of text.split("\n")) {
    const [keyword, ...values] = line
      .replace(/[#;].*/, "")
      .trim()
      .split(/\s+/);
    const [first = ""] = values;
    // nginx cannot connect to an address with a scope, such as fe80::1%eth0.
    if (keyword === "nameserver" && isIP(first) !== 0 && !first.includes("%")) {
      resolver.nameservers.push({ address: first, port: 53 });
    } else if (keyword === "search" || keyword === "domain") {
      resolver.search = values.map((domain) => domain.replace(/\.$/, "")).filter((domain) => domain !== "");
    } else if (keyword === "options") {
      const ndots = /\bndots:(\d+)/.exec(values.join(" "))?.[1];
      if (ndots !== undefined) resolver.ndots = Math.min(Number(ndots), 15);
    }
  }
  return resolver;
}

export function systemResolver(): Resolver {
  return parseResolvConf(existsSync("/etc/resolv.conf") ? readFileSync("/etc/resolv.conf", "utf8") : "");
}
