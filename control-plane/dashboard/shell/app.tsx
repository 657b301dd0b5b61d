import { useEffect, useMemo, useState } from "preact/hooks";
import { Client } from "../api/client.js";
import type { Identity } from "../api/shapes.js";
import { Frame } from "./frame.js";
import { type Session, SessionContext } from "./session.js";
import { SignIn } from "./sign-in.js";

/** In session storage, which ends with the tab and, unlike a cookie, goes with no request by itself. */
const tokenKey = "larder-token";

interface Announcement {
  text: string;
  pending: string[];
}

function Toast({ announcement, onClose }: { announcement?: Announcement; onClose: () => void }) {
  const isPending = announcement !== undefined && announcement.pending.length > 0;
  useEffect(() => {
    const timer = isPending ? undefined : setTimeout(onClose, 6000);
    return () => clearTimeout(timer);
  }, [announcement]);
  return (
    <div class="toast" role="status">
      {announcement && (
        <div class={`notice ${isPending ? "warn" : "good"}`}>
          <span>
            {announcement.text} {isPending && `Not yet confirmed by ${announcement.pending.join(", ")}.`}
          </span>
          <button type="button" class="link" onClick={onClose}>
            Close
          </button>
        </div>
      )}
    </div>
  );
}

export function App() {
  const [user, setUser] = useState<Identity & { token: string }>();
  const [wasRefused, setRefused] = useState(false);
  const [announcement, setAnnouncement] = useState<Announcement>();

  async function signIn(token: string): Promise<void> {
    const identity = await new Client(token, () => sessionStorage.removeItem(tokenKey)).get<Identity>("v1/whoami");
    sessionStorage.setItem(tokenKey, token);
    setUser({ ...identity, token });
  }

  function signOut(isRefusal: boolean): void {
    sessionStorage.removeItem(tokenKey);
    setUser(undefined);
    setRefused(isRefusal);
  }

  const session = useMemo<Session | undefined>(
    () =>
      user && {
        api: new Client(user.token, () => signOut(true)),
        name: user.name,
        may: (scope) => user.scopes.includes(scope) || user.scopes.includes("admin"),
        announce: (text, pending) => setAnnouncement({ text, pending }),
        signOut: () => signOut(false),
      },
    [user],
  );

  if (!session) return <SignIn remembered={sessionStorage.getItem(tokenKey)} wasRefused={wasRefused} signIn={signIn} />;
  return (
    <SessionContext.Provider value={session}>
      <Frame />
      <Toast announcement={announcement} onClose={() => setAnnouncement(undefined)} />
    </SessionContext.Provider>
  );
}
