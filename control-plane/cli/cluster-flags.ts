// The flags and variables by which nodes and control planes know and trust each other.
import { createPrivateKey } from "node:crypto";
import { parseCertificates } from "../input/pem.js";
import { flag, parsedBy, parseHttpUrl, parsePath } from "./flag.js";
import { interval } from "./units.js";
import { blaming, decodeText, readUserFile } from "./user-files.js";

export interface ClusterFlags {
  clusterCa?: string;
}

export interface MemberFlags extends ClusterFlags {
  advertise?: string;
  adminCert?: string;
  adminKey?: string;
  bypassAfter?: number;
}

const largestPem = 4 * 1024 * 1024;

export const clusterCaFlag = () =>
  flag(
    "--cluster-ca <file>",
    "the CA that nodes and the control plane verify each other by (default: the system's)",
    parsePath,
  );

export const controlPlanesFlag = () =>
  flag("--control <url,...>", "for an edge: the API of each control plane", (text) =>
    text.split(",").map((url) => parseHttpUrl(url.trim())),
  );

export const nodeExpiryFlag = () =>
  flag("--node-expiry <duration>", "how long a node may be silent before it is forgotten", parsedBy(interval), "1h");

/** The control plane gives its word once a second. */
const patience = interval.refine((seconds) => seconds >= 2, "must be at least 2s");

export const memberFlags = () => [
  flag("--advertise <url>", "where the control plane and other nodes find --admin-listen", parseHttpUrl),
  flag("--admin-cert <file>", "a certificate chain in PEM, which makes --admin-listen speak HTTPS", parsePath),
  flag("--admin-key <file>", "its private key", parsePath),
  flag(
    "--bypass-after <duration>",
    "bypass the cache when out of touch for this long (default: never)",
    parsedBy(patience),
  ),
];

const readPem = (file: string) => decodeText(readUserFile(file, largestPem), file);

export function loadClusterCa({ clusterCa }: ClusterFlags): string | undefined {
  return clusterCa && blaming("--cluster-ca", () => parseCertificates(readPem(clusterCa)).join(""));
}

export function loadAdminTls(
  flags: MemberFlags & { adminListen?: unknown },
): { chain: string; key: string } | undefined {
  const { adminCert, adminKey, adminListen } = flags;
  if (adminCert === undefined && adminKey === undefined) return undefined;
  if (adminCert === undefined || adminKey === undefined || adminListen === undefined) {
    throw new Error("--admin-cert and --admin-key need each other, and --admin-listen");
  }
  const chain = blaming("--admin-cert", () => parseCertificates(readPem(adminCert)));
  const text = readPem(adminKey);
  const key = blaming("--admin-key", () => createPrivateKey({ key: text, passphrase: "" }));
  if (!chain[0]?.checkPrivateKey(key))
    throw new Error("--admin-key is not the key of the first certificate in --admin-cert");
  return { chain: chain.join(""), key: key.export({ type: "pkcs8", format: "pem" }).toString() };
}

/** Not a flag, since anyone on the machine can read a command line. */
export function givenNodeToken(): string | undefined {
  const given = process.env.LARDER_NODE_TOKEN?.trim() ?? "";
  if (!/^[!-~]*$/.test(given)) throw new Error("LARDER_NODE_TOKEN must be printable ASCII with no spaces");
  if (given !== "" && given === process.env.LARDER_TOKEN?.trim())
    throw new Error("LARDER_NODE_TOKEN must differ from LARDER_TOKEN");
  return given === "" ? undefined : given;
}
