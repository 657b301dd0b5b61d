// The nginx that a start would choose.
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { canFetchPackages } from "../../../nginx/debian.js";
import { findNginx, howToInstall } from "../../../nginx/locate.js";
import { failure, type Finding, ok, warning } from "./finding.js";

export async function checkNginx(binary: string | undefined, unpackInto: string): Promise<Finding> {
  const scratch = await mkdtemp(join(tmpdir(), "larder-doctor-"));
  const { build, rejections } = await findNginx({ binary, unpackInto }, scratch).finally(() =>
    rm(scratch, { recursive: true, force: true }),
  );
  if (build?.isUnpacked === true) {
    return warning(
      `${build.binary} (${build.version}) works, but as an unpacked copy gets no security updates`,
      howToInstall,
    );
  }
  if (build !== undefined) return ok(`${build.binary} (${build.version}) has all the modules and Lua libraries`);
  const detail = rejections.join("; ") || "none is installed";
  return binary === undefined && canFetchPackages()
    ? warning(`${detail}, so a start will fetch a copy with apt-get`, howToInstall)
    : failure(detail, howToInstall);
}
