import { createPrivateKey, X509Certificate } from "node:crypto";
import { z } from "zod";
import type { Tls } from "../../../lua-src/protocol/upstreams.js";
import { identifier, type Refuse, whenValid } from "../../input/fields.js";
import { certificateChain, privateKey } from "../../input/pem.js";
import { parseHost, withoutBrackets } from "../../input/urls.js";
import { hostName } from "../names.js";
import { secret } from "../secrets.js";

export const tlsSchema = z
  .strictObject({
    name: hostName.optional(),
    ca: identifier.optional(),
    verify: z.boolean().optional(),
    clientCertificate: certificateChain.optional(),
    clientKey: secret(privateKey),
  })
  .superRefine(
    whenValid(({ ca, verify, clientCertificate, clientKey }, refuse) => {
      if (verify === false && ca !== undefined) refuse(["ca"], "cannot be used with verify: false");
      if (clientKey !== undefined && clientCertificate === undefined) refuse(["clientKey"], "needs clientCertificate");
    }),
  );

type WrittenTls = z.infer<typeof tlsSchema>;

/** Apart from the schema, since the key may be the stored one. */
export function checkClientKey(tls: WrittenTls | undefined, refuse: Refuse): void {
  const { clientCertificate, clientKey } = tls ?? {};
  if (clientCertificate === undefined || clientKey === undefined) return;
  if (!new X509Certificate(clientCertificate).checkPrivateKey(createPrivateKey(clientKey))) {
    refuse(["tls", "clientKey"], "must be the key of clientCertificate");
  }
}

export function compileTls({ name, ca = "system", verify = true, ...client }: WrittenTls = {}): Tls {
  const { clientCertificate: certificate, clientKey: key } = client;
  return {
    ...(name !== undefined && { name: withoutBrackets(parseHost(name)) }),
    ...(verify && { ca }),
    ...(certificate !== undefined && key !== undefined && { client: { certificate, key } }),
  };
}
