// What a node needs in order to reach origins, and nginx fixes at start.

import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { rootCertificates } from "node:tls";
import type { Resolver } from "../lua-src/protocol/settings.js";
import { quote, renderTemplate } from "./template.js";

export interface OriginOptions {
  folders: string[];
  /** Certificates in PEM, by the name that upstreams know them under. */
  cas: Map<string, string>;
  maxUpload: number;
  resolver: Resolver;
}

export const tlsPools = 32;

/** Debian and Alpine, Red Hat, SUSE, then macOS and the BSDs. */
const systemBundles = [
  "/etc/ssl/certs/ca-certificates.crt",
  "/etc/pki/tls/certs/ca-bundle.crt",
  "/etc/ssl/ca-bundle.pem",
  "/etc/ssl/cert.pem",
];

/** A slim container has no bundle, but Node carries Mozilla's. */
function systemCertificates(): string {
  const file = [process.env.SSL_CERT_FILE ?? "", ...systemBundles].find((path) => existsSync(path));
  const bundle = file === undefined ? "" : readFileSync(file, "utf8");
  return bundle.includes("-----BEGIN CERTIFICATE-----") ? bundle : `${rootCertificates.join("\n")}\n`;
}

export const caNames = ({ cas }: Pick<OriginOptions, "cas">) => [...new Set(["system", ...cas.keys()])];

/** Writes the CAs into `conf`, which nginx reaches as `prefix`, and gives the holes of nginx.conf for HTTPS origins. */
export function prepareTls(options: OriginOptions, conf: string, prefix: string) {
  const locations = caNames(options).map((name, index) => {
    const file = `ca-${index}.pem`;
    writeFileSync(join(conf, file), options.cas.get(name) ?? systemCertificates());
    return renderTemplate("tls-location.conf", { name, file: quote(`${prefix}/${file}`) });
  });
  const pools = Array.from({ length: tlsPools }, (_, index) => renderTemplate("tls-pool.conf", { number: index + 1 }));
  return { tlsLocations: locations.join("").split("\n"), tlsPools: pools.join("").split("\n") };
}
