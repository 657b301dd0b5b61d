import { existsSync } from "node:fs";
import { sharedPackageFolder, unpackPackages } from "../../nginx/debian.js";

/** Unpacks Debian packages once, with the dependencies that this machine lacks, and returns the root of the tree. */
export async function debianPackage(names: string | string[]): Promise<string> {
  const packages = [names].flat().sort();
  const root = sharedPackageFolder(`test-${packages.join("_")}`);
  if (!existsSync(root)) await unpackPackages(packages, root);
  return root;
}
