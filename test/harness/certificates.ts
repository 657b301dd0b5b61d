// Certificates for tests, written in DER (RFC 5280 section 4.1), since Node can read them but not make them.
import { generateKeyPairSync, type KeyPairKeyObjectResult, randomBytes, sign, X509Certificate } from "node:crypto";

export interface Issued {
  /** As `/v1/certificates` takes it. */
  pem: { certificate: string; key: string };
  keys: KeyPairKeyObjectResult;
  subject: Buffer;
}

export interface Terms {
  /** Absent: it signs itself. */
  issuer?: Issued;
  expires?: Date;
  keys?: KeyPairKeyObjectResult;
}

function der(tag: number, ...parts: (Buffer | string)[]): Buffer {
  const content = Buffer.concat(parts.map((part) => Buffer.from(part)));
  const { length } = content;
  const size = length < 128 ? [length] : length < 256 ? [0x81, length] : [0x82, length >> 8, length & 255];
  return Buffer.concat([Buffer.from([tag, ...size]), content]);
}

const sequence = (...parts: Buffer[]) => der(0x30, ...parts);
const objectId = (hex: string) => der(0x06, Buffer.from(hex, "hex"));
const integer = (...bytes: number[]) => der(0x02, Buffer.from(bytes));
const time = (date: Date) => der(0x17, `${date.toISOString().replace(/\D/g, "").slice(2, 14)}Z`);
const extension = (id: string, value: Buffer) => sequence(objectId(id), der(0x04, value));

const ids = { commonName: "550403", altNames: "551d11", constraints: "551d13", ecdsaSha256: "2a8648ce3d040302" };
const day = 86_400_000;

/** With no names, an authority's. The issuer's key must be an ECDSA one. */
export function issue(names: string[], terms: Terms = {}): Issued {
  const { keys = generateKeyPairSync("ec", { namedCurve: "P-256" }), expires = new Date(Date.now() + day) } = terms;
  const commonName = names[0] ?? `Authority ${randomBytes(4).toString("hex")}`;
  const subject = sequence(der(0x31, sequence(objectId(ids.commonName), der(0x0c, commonName))));
  const { issuer = { keys, subject } } = terms;
  const purpose =
    names.length === 0
      ? extension(ids.constraints, sequence(der(0x01, Buffer.from([255]))))
      : extension(ids.altNames, sequence(...names.map((name) => der(0x82, name))));
  const algorithm = sequence(objectId(ids.ecdsaSha256));
  const signed = sequence(
    der(0xa0, integer(2)),
    integer(1, ...randomBytes(8)),
    algorithm,
    issuer.subject,
    sequence(time(new Date(Date.now() - day)), time(expires)),
    subject,
    keys.publicKey.export({ type: "spki", format: "der" }),
    der(0xa3, sequence(purpose)),
  );
  const signature = der(0x03, Buffer.from([0]), sign("sha256", signed, issuer.keys.privateKey));
  const certificate = new X509Certificate(sequence(signed, algorithm, signature)).toString();
  const key = keys.privateKey.export({ type: "pkcs8", format: "pem" }).toString();
  return { pem: { certificate, key }, keys, subject };
}
