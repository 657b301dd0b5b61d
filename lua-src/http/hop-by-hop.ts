// Fields that concern one connection, or Larder alone, and go no further (RFC 9110 section 7.6.1).
import { hasPrefix, tokens } from "./fields";

/** nginx frames messages itself, and `Connection` must not be a way to remove what it frames or routes by. */
const FRAMING = ["close", "keep-alive", "upgrade", "host", "content-length", "transfer-encoding"];

export function namedByConnection(connection: string | undefined): string[] {
  const names: string[] = [];
  if (connection === undefined || connection === "keep-alive") return names;
  for (const name of tokens(connection)) if (!FRAMING.includes(name)) names.push(name);
  return names;
}

/**
 * Larder's servers speak to each other in these. They are taken from neither clients nor origins, nor in the spelling
 * with `_`, which nginx's variables do not tell from ours.
 */
export function isPrivateField(name: string): boolean {
  return hasPrefix(name, "larder-") || hasPrefix(name, "larder_");
}

export const PROXY_FIELDS = [
  "proxy-connection",
  "proxy-authenticate",
  "proxy-authentication-info",
  "proxy-authorization",
  "te",
  "trailer",
];
