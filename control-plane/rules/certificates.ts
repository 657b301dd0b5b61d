// The certificates that nodes present for HTTPS.
import { createPrivateKey, type KeyObject, type X509Certificate } from "node:crypto";
import { z } from "zod";
import type { Certificate } from "../../lua-src/protocol/delivery.js";
import { identifier, type Refuse } from "../input/fields.js";
import { certificateChain, parseCertificates, privateKey } from "../input/pem.js";
import { limits } from "../limits.js";
import type { Collection } from "./collection.js";
import { secret, secretFields } from "./secrets.js";

/** Accepted so that what was read can be written back. */
const derived = { readOnly: true, description: "Read from the certificate. A value that is sent is not used." };

const certificateFields = z.strictObject({
  id: identifier,
  certificate: certificateChain.meta({ description: "In PEM: the server's own, then each issuer's in turn." }),
  key: secret(privateKey),
  names: z.array(z.string()).optional().meta(derived),
  expires: z.string().optional().meta(derived),
});

export type StoredCertificate = z.infer<typeof certificateFields>;

const keys = secretFields<StoredCertificate>([{ name: "key", of: "certificate", outlastsChange: true }]);

function namesIn({ subjectAltName, subject }: X509Certificate): string[] {
  // Node quotes a name with a comma in it, and escapes the comma.
  const names =
    subjectAltName?.match(/(?<=^DNS:|, DNS:)[^,]+/g) ?? (subject as string | undefined)?.match(/(?<=^CN=).+/m);
  const hosts = (names ?? []).map((name) => name.toLowerCase()).filter((name) => /^(\*\.)?[\w.-]+$/.test(name));
  return [...new Set(hosts)];
}

function describe(item: StoredCertificate): StoredCertificate {
  const own = parseCertificates(item.certificate).slice(0, 1);
  const expires = Math.min(...own.map(({ validTo }) => Date.parse(validTo)));
  return { ...item, names: own.flatMap(namesIn), expires: new Date(expires).toISOString() };
}

/** What both OpenSSL's default security level and browsers take. */
function isUsable({ asymmetricKeyType: type, asymmetricKeyDetails: details = {} }: KeyObject): boolean {
  if (type === "rsa") return (details.modulusLength ?? 0) >= 2048;
  return type === "ed25519" || ["prime256v1", "secp384r1", "secp521r1"].includes(details.namedCurve ?? "");
}

function checkChain(chain: X509Certificate[], refuse: Refuse): void {
  for (const [index, issuer] of chain.entries()) {
    const issued = chain[index - 1];
    if (issued === undefined || (issued.issuer === issuer.subject && issued.verify(issuer.publicKey))) continue;
    const fault = `certificate ${index + 1} is not the issuer of certificate ${index}`;
    refuse(["certificate"], `has its chain in the wrong order, or a stranger in it: ${fault}`);
    return;
  }
}

function checkPair({ certificate, key: keyText }: StoredCertificate, refuse: Refuse): void {
  if (keyText === undefined) return;
  const [chain, key] = [parseCertificates(certificate), createPrivateKey(keyText)];
  const owner = chain.findIndex((member) => member.checkPrivateKey(key));
  if (owner < 0) refuse(["key"], "does not match the certificate");
  else if (!isUsable(key))
    refuse(["key"], "must be RSA of 2048 bits or more, ECDSA on P-256, P-384 or P-521, or Ed25519");
  if (owner > 0) refuse(["certificate"], "has its chain in the wrong order: the key's own certificate must come first");
  else checkChain(chain, refuse);
}

/** Written out afresh, since nginx's reader is stricter than ours about what stands between the blocks. */
function compileCertificate({ certificate, key = "", names = [], expires = "" }: StoredCertificate): Certificate {
  return {
    names,
    expires: Date.parse(expires) / 1000,
    chain: parseCertificates(certificate).join(""),
    key: createPrivateKey(key).export({ type: "pkcs8", format: "pem" }).toString(),
  };
}

export const certificates: Collection<StoredCertificate> = {
  noun: "certificate",
  schema: certificateFields.meta({ id: "Certificate" }),
  schemaWithOptionalId: certificateFields.partial({ id: true }),
  maxItems: limits.certificates,
  secrets: { seal: (item, before, refuse) => keys.seal(describe(item), before, refuse), hide: keys.hide },
  compile: (item) => ({ certificates: [compileCertificate(item)] }),
  check(item, _surroundings, refuse) {
    checkPair(item, refuse);
  },
};
