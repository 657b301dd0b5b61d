// The view is named in the URL's fragment, so every view can be linked to and the server needs to know none.
import { useEffect, useState } from "preact/hooks";

export interface Place {
  path: string[];
  query: URLSearchParams;
}

export function link(path: string, query?: Record<string, string>): string {
  return `#/${path}${query ? `?${new URLSearchParams(query).toString()}` : ""}`;
}

export function go(path: string): void {
  location.hash = link(path);
}

let hasUnsavedWork = false;

/** While `isUnsaved`, leaving the view or the page asks first. */
export function useLeaveGuard(isUnsaved: boolean): void {
  useEffect(() => {
    hasUnsavedWork = isUnsaved;
    const ask = (event: Event) => {
      if (hasUnsavedWork) event.preventDefault();
    };
    addEventListener("beforeunload", ask);
    return () => {
      hasUnsavedWork = false;
      removeEventListener("beforeunload", ask);
    };
  }, [isUnsaved]);
}

export function dropLeaveGuard(): void {
  hasUnsavedWork = false;
}

export const mayLeave = () => !hasUnsavedWork || confirm("Leave without saving your changes?");

export function useHash(): string {
  const [hash, setHash] = useState(location.hash);
  useEffect(() => {
    const follow = ({ oldURL }: HashChangeEvent) => {
      if (mayLeave()) setHash(location.hash);
      else history.replaceState(null, "", oldURL);
    };
    addEventListener("hashchange", follow);
    setHash(location.hash);
    return () => removeEventListener("hashchange", follow);
  }, []);
  return hash;
}

export function placeOf(hash: string): Place {
  const [, path = "", query] = /^#?\/?([^?]*)\??(.*)/s.exec(hash) ?? [];
  return { path: path.split("/"), query: new URLSearchParams(query) };
}
