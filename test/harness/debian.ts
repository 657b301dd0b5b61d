import { existsSync } from "node:fs";
import { sharedPackageFolder, unpackPackages } from "../../nginx/debian.js";
import { locateNginx } from "../../nginx/locate.js";

/** The binary that a Larder of this checkout would choose. */
export async function nginxAtHand(): Promise<string> {
  return (await locateNginx({ unpackInto: sharedPackageFolder("nginx"), log: () => undefined })).binary;
}

/** Unpacks Debian packages once, with the dependencies that this machine lacks, and returns the root of the tree. */
export async function debianPackage(names: string | string[], withDependencies = true): Promise<string> {
  const packages = [names].flat().sort();
  const root = sharedPackageFolder(`test-${packages.join("_")}`);
  if (!existsSync(root)) await unpackPackages(packages, root, () => withDependencies);
  return root;
}
