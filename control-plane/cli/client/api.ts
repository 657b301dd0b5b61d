// From a command's flags to a client of the API.
import { LarderClient } from "../../client/index.js";
import { findToken } from "../data-folder.js";

export interface ClientFlags {
  api: string;
  dataDir: string;
  json?: boolean;
}

export function clientFor({ api, dataDir }: ClientFlags): LarderClient {
  const token = findToken(dataDir)?.value;
  if (token === undefined) {
    throw new Error(`no token in ${dataDir}; set LARDER_TOKEN, or name the folder with --data-dir`);
  }
  return new LarderClient({ url: api, token });
}
