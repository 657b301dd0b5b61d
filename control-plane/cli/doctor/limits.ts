import { totalmem } from "node:os";
import { connectionLimit, openFileLimit } from "../../../nginx/configure.js";
import { memoryForObjects, type ZoneOptions } from "../../../nginx/storage.js";
import { formatBytes } from "../client/output.js";
import type { NodeFlags } from "../flags.js";
import { type Finding, ok, warning } from "./finding.js";

const fewFiles = 8192;
/** Node, Postgres, nginx itself, and what its small shared dicts hold as a rule. */
const baseMemory = 256 * 1024 * 1024;

export function checkOpenFiles(): Finding {
  const files = openFileLimit();
  const detail = `${files} open files, so ${connectionLimit(files)} connections for each worker`;
  return files < fewFiles
    ? warning(detail, "raise the hard limit: LimitNOFILE=65536 in systemd, or ulimit -n")
    : ok(detail);
}

export function checkMemory(
  { workers, memorySize, marksSize, verdictsSize }: NodeFlags,
  zones: ZoneOptions[],
): Finding {
  const needed = baseMemory + memoryForObjects(zones) + workers * memorySize + marksSize + verdictsSize;
  // Zero or undefined where no control group limits it.
  const available = Math.min(totalmem(), process.constrainedMemory() || Infinity);
  const detail = `a full cache takes about ${formatBytes(needed)} of memory, and there is ${formatBytes(available)}`;
  return needed > available
    ? warning(detail, "lower --cache-size or the zones' objects, --memory-size or --workers")
    : ok(detail);
}
