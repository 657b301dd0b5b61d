import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync } from "node:fs";
import { join } from "node:path";

export interface Identity {
  cert: string;
  key: string;
  certFile: string;
  keyFile: string;
}

/** A certificate for the names, signed by `issuer`. With no issuer it is a CA's. */
export function certificate(parent: string, names: string[], issuer?: Identity): Identity {
  const folder = mkdtempSync(join(parent, "certificate-"));
  const [certFile, keyFile] = [join(folder, "cert.pem"), join(folder, "key.pem")];
  const signed = issuer && [
    ...["-CA", issuer.certFile, "-CAkey", issuer.keyFile, "-addext", "basicConstraints=CA:FALSE"],
    ...["-addext", `subjectAltName=${names.map((name) => `DNS:${name}`).join()}`],
  ];
  const key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", keyFile];
  const request = ["req", "-x509", "-days", "2", "-subj", `/CN=${names[0]}`, "-out", certFile];
  execFileSync("openssl", [...request, ...key, ...(signed ?? [])], { stdio: "pipe" });
  return { cert: readFileSync(certFile, "utf8"), key: readFileSync(keyFile, "utf8"), certFile, keyFile };
}
