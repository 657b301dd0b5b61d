// Certificates and keys in PEM. No message quotes one.
import { createPrivateKey, X509Certificate } from "node:crypto";
import { limits } from "../limits.js";
import { Malformed, readableBy, unicode } from "./fields.js";

const pem = unicode
  .max(limits.pemLength, `must be at most ${limits.pemLength} characters long`)
  .refine((value) => !/[^\P{Cc}\t\r\n]/u.test(value), "must not hold a control character");

export const certificateChain = pem.superRefine(readableBy(parseCertificates));
export const privateKey = pem.superRefine(readableBy(checkPrivateKey));

export function parseCertificates(text: string): X509Certificate[] {
  // Certificates are shown again, and a combined file would show its key with them.
  if (text.includes("PRIVATE KEY")) throw new Malformed("must hold certificates alone, and no private key");
  const blocks = text.match(/-----BEGIN CERTIFICATE-----[^-]*(?:-----END CERTIFICATE-----)?/g) ?? [text];
  try {
    // The whole text too, since OpenSSL does not find a block that is indented.
    new X509Certificate(text);
    return blocks.map((block) => new X509Certificate(block));
  } catch {
    throw new Malformed("must be one or more certificates in PEM");
  }
}

function checkPrivateKey(text: string): void {
  try {
    createPrivateKey({ key: text, passphrase: "" });
    if (!text.includes("ENCRYPTED")) return;
  } catch {
    // Reported below.
  }
  throw new Malformed("must be a private key in PEM, with no passphrase");
}
