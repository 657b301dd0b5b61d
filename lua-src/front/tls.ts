// HTTPS: the choice of a certificate, and the way there from plain HTTP.
import * as ssl from "ngx.ssl";
import type { Request } from "../http/request";
import type { Certificate } from "../protocol/delivery";
import type { Rules } from "../protocol/rules";
import { currentRevision } from "../routing/revision";
import { settings } from "../settings";
import { answer, type Answer } from "./answer";

interface Keyring {
  rules: Rules;
  byName: LuaMap<string, Certificate>;
  /** Parsed on first use, so that a change of rules does not wait for thousands of keys. */
  parsed: LuaMap<Certificate, { chain: unknown; key: unknown }>;
}

let keyring: Keyring | undefined;

function keyringOf(rules: Rules): Keyring {
  const byName = new LuaMap<string, Certificate>();
  for (const certificate of rules.certificates) {
    for (const name of certificate.names) {
      if (certificate.expires > (byName.get(name)?.expires ?? -math.huge)) byName.set(name, certificate);
    }
  }
  return { rules, byName, parsed: new LuaMap() };
}

function present({ parsed }: Keyring, certificate: Certificate): boolean {
  const pair = parsed.get(certificate) ?? {
    chain: ssl.parse_pem_cert(certificate.chain),
    key: ssl.parse_pem_priv_key(certificate.key),
  };
  parsed.set(certificate, pair);
  if (pair.chain === undefined || pair.key === undefined) return false;
  return ssl.set_cert(pair.chain) === true && ssl.set_priv_key(pair.key) === true;
}

export function chooseCertificate(): void {
  const rules = currentRevision()?.rules;
  if (rules !== undefined && rules !== keyring?.rules) keyring = keyringOf(rules);
  const name = string.lower(ssl.server_name() ?? "");
  const [wildcard] = string.gsub(name, "^[^.]+", "*", 1);
  const certificate = keyring?.byName.get(name) ?? keyring?.byName.get(wildcard) ?? rules?.certificates[0];
  if (keyring !== undefined && certificate !== undefined && present(keyring, certificate)) return;
  ngx.log(
    ngx.ERR,
    certificate === undefined
      ? "HTTPS needs a certificate: add one at /v1/certificates"
      : `nginx cannot use the certificate for ${certificate.names[0] ?? ""}`,
  );
  ngx.exit(ngx.ERROR);
}

export function redirectToHttps({ method, host, authority, target }: Request): Answer {
  // Any other port than the node's own is mapped on the way here, and then the one for HTTPS will be too.
  const isDirect =
    authority === `${host}:${settings.port}` && settings.tlsPort !== undefined && settings.tlsPort !== 443;
  const location = `https://${host}${isDirect ? `:${settings.tlsPort ?? 0}` : ""}${target}`;
  return answer(method === "GET" || method === "HEAD" ? 301 : 308, "https-redirect", "This is served over HTTPS.", {
    location,
  });
}
