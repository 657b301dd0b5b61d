import { createHash, createHmac } from "node:crypto";

/** What is stored, compared and sent to nodes in a token's place. */
export const tokenDigest = (token: string) => createHash("sha256").update(token).digest();

/**
 * The node token lets a node register, and is what the control plane shows to nodes. It cannot edit rules. This one is
 * used when none is set, and the admin token cannot be worked out from it.
 */
export function deriveNodeToken(adminToken: string): string {
  return createHmac("sha256", adminToken).update("larder node token").digest("base64url");
}
