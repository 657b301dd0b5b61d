// Keeps rules and requests inside the folders that the node's settings allow. Paths are judged with their links resolved.
import { fits, hasPrefix } from "../http/fields";
import { settings } from "../settings";
import { realPath } from "../system/files";

function isWithin(path: string, folder: string): boolean {
  return folder === "/" || path === folder || hasPrefix(path, `${folder}/`);
}

let privateFolders: string[] | undefined;

/** Whether a resolved path is among Larder's own files and sockets. A zone's disks may be outside the data folder. */
function isPrivatePath(real: string): boolean {
  privateFolders ??= settings.zones
    .flatMap(({ disks }) => disks.flatMap(({ path, tempPath }) => [path, tempPath ?? path]))
    .map((path) => realPath(path) ?? path)
    .concat("/proc", settings.privateFolder);
  return privateFolders.some((folder) => isWithin(real, folder));
}

/** A link through /proc can lead into a folder that the workers cannot resolve, so such a socket is refused too. */
export function mayConnectTo(socket: string): boolean {
  const real = realPath(socket);
  if (real !== undefined && !isPrivatePath(real)) return true;
  const reason = real === undefined ? "the workers cannot find it" : "it is one of Larder's own";
  ngx.log(ngx.ERR, `cannot connect to the socket ${socket}: ${reason}`);
  return false;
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

function isHidden(path: string): boolean {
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
