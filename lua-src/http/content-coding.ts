// Content codings (RFC 9110 sections 8.4 and 12.5.3).
import { contains, fits, runs } from "./fields";

export function acceptsGzip(acceptEncoding: string | undefined): boolean {
  if (acceptEncoding === undefined) return false;
  if (!contains(acceptEncoding, ";") && fits(acceptEncoding, "^gzip,")) return true;
  let byWildcard = false;
  for (const member of runs(string.lower(acceptEncoding), "[^,]+")) {
    const [coding] = string.match(member, "[^; \t]+");
    const weight = tonumber(string.match(member, "q=([%d.]+)")[0] ?? "1") ?? 0;
    if (coding === "gzip" || coding === "x-gzip") return weight > 0;
    if (coding === "*") byWildcard = weight > 0;
  }
  return byWildcard;
}
