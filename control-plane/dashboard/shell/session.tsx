import { createContext } from "preact";
import { useContext } from "preact/hooks";
import type { Client } from "../api/client.js";
import type { Scope } from "../api/shapes.js";

export interface Session {
  api: Client;
  /** The token's name. */
  name: string;
  /** Only spares the user a refusal: the API decides. */
  may: (scope: Scope) => boolean;
  /** Reports a write that went through, and the nodes that have yet to confirm it. */
  announce: (text: string, pending: string[]) => void;
  signOut: () => void;
}

export const SessionContext = createContext<Session | undefined>(undefined);

export function useSession(): Session {
  const session = useContext(SessionContext);
  if (!session) throw new Error("Nobody is signed in.");
  return session;
}

export function NeedsScope({ scope }: { scope: Scope }) {
  const { may, name } = useSession();
  if (may(scope)) return null;
  return (
    <span class="muted small">
      This needs the {scope} scope, which the token “{name}” lacks.
    </span>
  );
}
