// The access log is nginx's own. So it sees the hits that end before any location, and costs nothing while it is off.
import { closeSync, openSync } from "node:fs";
import { basename, dirname } from "node:path";
import { type Account, canSearch } from "./account.js";
import { signalMaster } from "./master.js";
import type { Passage } from "./passage.js";
import { quote, renderLines } from "./template.js";

export const accessLogFormats = ["json", "combined"] as const;

export interface AccessLog {
  file: string;
  format: (typeof accessLogFormats)[number];
}

/** After a rotation each worker opens the file for itself, and one that could not would go on writing the old one. */
function checkFolder(folder: string, account: Account | undefined): void {
  if (account === undefined || canSearch(account, folder)) return;
  throw new Error(`nginx's workers, who run as ${account.name}, cannot enter ${folder}; allow it with chmod o+x`);
}

/** The holes of nginx.conf. */
export function prepareAccessLog(log: AccessLog | undefined, account: Account | undefined, passage: Passage) {
  if (log === undefined) return { logFormats: [], accessLog: [] };
  const { file, format } = log;
  // nginx would take it for a variable.
  if (basename(file).includes("$")) throw new Error("--access-log: the file's name must not hold a $");
  try {
    checkFolder(dirname(file), account);
    closeSync(openSync(file, "a", 0o640));
  } catch (error) {
    throw new Error(`--access-log: ${(error as Error).message}`, { cause: error });
  }
  const path = quote(`${passage.to(dirname(file))}/${basename(file)}`);
  return {
    logFormats: renderLines("access-log.conf"),
    accessLog: `access_log ${path} larder_${format} buffer=64k flush=1s if=$larder_log_wanted;`,
  };
}

/** Passes SIGUSR1, on which Node would open its debugger, on to nginx. Returns the way to stop that. */
export function reopenOnSignal(conf: string, log: (line: string) => void): () => void {
  const reopen = () => {
    try {
      signalMaster(conf, "SIGUSR1");
    } catch (error) {
      log(`Cannot reopen the access log: ${(error as Error).message}`);
    }
  };
  process.on("SIGUSR1", reopen);
  return () => process.off("SIGUSR1", reopen);
}
