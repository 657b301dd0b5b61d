// The node token lets a node register, and is what the control plane shows to nodes. It cannot edit rules.
import { createHmac } from "node:crypto";

/** The one that is used when none is set. The admin token cannot be worked out from it. */
export function deriveNodeToken(adminToken: string): string {
  return createHmac("sha256", adminToken).update("larder node token").digest("base64url");
}
