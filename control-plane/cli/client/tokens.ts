import type { Token } from "../../client/index.js";
import { type ClientFlags, clientFor } from "./api.js";
import { notePending, show, table } from "./output.js";

export async function listTokens(flags: ClientFlags): Promise<void> {
  const { answer } = await clientFor(flags).call("GET /v1/tokens");
  const rows = answer.items.map(({ name, scopes, createdAt, createdBy }) => [
    name,
    scopes.join(", "),
    createdAt,
    createdBy,
  ]);
  show(flags, answer, () => table(["NAME", "SCOPES", "CREATED", "BY"], rows, "No named tokens."));
}

/** The token stands alone on standard output, for `$(larder tokens create ...)`. */
export async function createToken(name: string, flags: ClientFlags & { scope: string[] }): Promise<void> {
  // The API judges them.
  const scopes = flags.scope.flatMap((list) => list.split(",")) as Token["scopes"];
  const { answer } = await clientFor(flags).call("POST /v1/tokens", { body: { name, scopes } });
  show(flags, answer, () => [answer.token]);
  if (flags.json !== true) console.error("Keep this token: it is not shown again.");
}

export async function revokeToken(name: string, flags: ClientFlags): Promise<void> {
  const { pending } = await clientFor(flags).call("DELETE /v1/tokens/{name}", { params: { name } });
  show(flags, { revoked: name }, () => [`Revoked ${name}.`]);
  notePending(pending);
}
