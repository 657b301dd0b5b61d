// Keeps rules and requests inside the folders that the node's settings allow. Paths are judged with their links resolved.
import { fits, hasPrefix } from "../http/fields";
import { settings } from "../settings";
import { realPath } from "../system/files";

export function isWithin(path: string, folder: string): boolean {
  return folder === "/" || path === folder || hasPrefix(path, `${folder}/`);
}

/** Whether a path leads to Larder's own files or sockets. */
export function isPrivatePath(path: string): boolean {
  return isWithin(path, "/proc") || isWithin(realPath(path) ?? path, settings.privateFolder);
}

/** Undefined, with a line in the log, unless it exists and may be served from. */
export function allowedRoot(root: string): string | undefined {
  const real = realPath(root);
  if (real !== undefined && settings.folders.some((folder) => isWithin(real, folder))) return real;
  ngx.log(
    ngx.ERR,
    `cannot serve from ${root}: ${real === undefined ? "the workers cannot reach it" : "it is not in --folders"}`,
  );
  return undefined;
}

export function isHidden(path: string): boolean {
  const visible = hasPrefix(`${path}/`, "/.well-known/") ? string.sub(path, "/.well-known".length + 1) : path;
  return fits(visible, "/%.") || fits(path, "%c");
}

export type Located = { kind: "file" | "folder"; real: string } | { kind: "missing" | "refused" };

/** What a decoded path names below a root that `allowedRoot` gave. */
export function locate(root: string, path: string): Located {
  if (isHidden(path)) return { kind: "refused" };
  const real = realPath(root + path);
  if (real === undefined) return { kind: "missing" };
  if (!isWithin(real, root) || isHidden(string.sub(real, root.length + 1)) || isPrivatePath(real))
    return { kind: "refused" };
  return { kind: realPath(`${real}/.`) === undefined ? "file" : "folder", real };
}
