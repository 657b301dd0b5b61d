// Which script or file of a PHP site answers a request.
import { fits } from "../http/fields";
import { routingPath, splitTarget } from "../http/url";
import type { FastCgi } from "../protocol/upstreams";
import { locate } from "./confinement";
import { fileAnswer, inFolder, MISSING, REFUSED, slashRedirect, type Local } from "./folder";

export interface Script {
  answer: "script";
  /** From the root. It exists. */
  name: string;
  pathInfo: string;
}

/** Also what editors and backups leave behind, such as `wp-config.php~` and `config.php.bak`. */
function holdsSource(path: string): boolean {
  const name = string.lower(string.match(path, "^.*/(.*)$")[0] ?? path);
  return fits(name, "%.ph[pt]") || fits(name, "%.phar") || fits(name, "%.inc$");
}

function script(root: string, name: string, pathInfo: string): Script | Local {
  const found = locate(root, name);
  if (found.kind === "file") return { answer: "script", name, pathInfo };
  // Given a script that does not exist, PHP would run the nearest file above it: an upload, perhaps.
  return found.kind === "refused" ? REFUSED : MISSING;
}

export function findInSite(root: string, site: FastCgi, method: string, target: string, asked: string): Script | Local {
  const path = routingPath(splitTarget(target)[0]);
  const found = locate(root, path);
  if (found.kind === "refused") return REFUSED;
  const [, end] = string.find(`${path}/`, ".php/", 1, true);
  if (end !== undefined) return script(root, string.sub(path, 1, end - 1), string.sub(path, end));

  if (found.kind === "file")
    return holdsSource(path) || holdsSource(found.real) ? REFUSED : fileAnswer(found.real, method);
  if (found.kind === "folder" && locate(root, inFolder(path, site.index)).kind === "file") {
    const redirect = method === "GET" || method === "HEAD" ? slashRedirect(path, asked) : undefined;
    return redirect ?? script(root, inFolder(path, site.index), "");
  }
  return script(root, `/${site.index}`, "");
}
