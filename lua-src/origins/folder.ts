// Which file of a local folder answers a request. nginx sends it, with its type, validators and ranges.
import { fits } from "../http/fields";
import { routingPath, splitTarget } from "../http/url";
import type { Folder } from "../protocol/upstreams";
import { locate } from "./confinement";

/** What a local origin makes of a request. */
export type Local =
  | { answer: "file"; real: string }
  | { answer: "status"; status: 403 | 404 | 405 }
  | { answer: "redirect"; location: string };

export const REFUSED: Local = { answer: "status", status: 403 };
export const MISSING: Local = { answer: "status", status: 404 };

export function fileAnswer(real: string, method: string): Local {
  return method === "GET" || method === "HEAD" ? { answer: "file", real } : { answer: "status", status: 405 };
}

/** Relative links in an index page work only if its URL ends in a slash. `asked` is the target before any rewrite. */
export function slashRedirect(path: string, asked: string): Local | undefined {
  const [askedPath, query] = splitTarget(asked);
  if (fits(askedPath, "/$") || (fits(path, "/$") && path !== "/")) return undefined;
  // A Location that starts with two slashes, or a slash and a backslash, names another host.
  const [own] = string.gsub(askedPath, "^[/\\]+", "/");
  return { answer: "redirect", location: `${own}/${query}` };
}

export function inFolder(folder: string, name: string): string {
  return fits(folder, "/$") ? folder + name : `${folder}/${name}`;
}

export function findInFolder(root: string, folder: Folder, method: string, target: string, asked: string): Local {
  const path = routingPath(splitTarget(target)[0]);
  const found = locate(root, path);
  if (found.kind === "refused") return REFUSED;
  if (found.kind === "file") return fileAnswer(found.real, method);
  for (const name of found.kind === "folder" ? folder.index : []) {
    const index = locate(root, inFolder(path, name));
    if (index.kind === "file") return slashRedirect(path, asked) ?? fileAnswer(index.real, method);
  }
  const fallback = folder.fallback === undefined ? undefined : locate(root, folder.fallback);
  return fallback?.kind === "file" ? fileAnswer(fallback.real, method) : MISSING;
}
