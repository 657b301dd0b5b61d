// What the writer of a set of fixtures and its reader agree on.
import { randomInt } from "node:crypto";
import { once } from "node:events";
import { chmodSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { repository } from "../harness/command.js";
import { type Larder, temporaryFolder } from "../harness/index.js";

/** Holds a folder for each set: `database.sql`, `data/` and `manifest.json`. */
export const fixtures = join(repository, "test/compatibility/fixtures");

export interface Visit {
  path: string;
  headers: Record<string, string>;
  /** The body that was stored. */
  text: string;
}

export interface Manifest {
  /** In seconds since 1970. */
  writtenAt: number;
  /** The API's answers, by path, with no times. */
  answers: Record<string, unknown>;
  namedToken: string;
  certificate: string;
  kept: Visit[];
  /** Their files are still in the cache. */
  purged: Visit[];
  /** A purge that the node took after its control plane had gone. */
  inOutbox: string;
}

const originPort = 9876;
export const originUrl = `http://origin.example.com:${originPort}`;

/** The origin's name and port are in the fixtures, so each run gives the name a loopback address of its own. */
export async function serveOrigin(edition: string): Promise<{ flags: string[]; requests: string[] }> {
  const address = `127.${randomInt(1, 255)}.${randomInt(256)}.${randomInt(1, 255)}`;
  const requests: string[] = [];
  const server = createServer(({ url = "", headers }, response) => {
    requests.push(url);
    const vary = url === "/greeting" ? { vary: "Accept-Language" } : {};
    response.writeHead(200, { "content-type": "text/plain", "cache-tag": `page-${url.slice(1)}`, ...vary });
    response.end([edition, url, headers["accept-language"] ?? [], headers["remote-user"] ?? []].flat().join(" "));
  });
  onTestFinished(() => server.close().closeAllConnections());
  await once(server.listen(originPort, address), "listening");

  const folder = temporaryFolder();
  chmodSync(folder, 0o755);
  writeFileSync(join(folder, "hosts"), `${address} origin.example.com\n`);
  chmodSync(join(folder, "hosts"), 0o644);
  return { flags: ["--hosts-file", join(folder, "hosts")], requests };
}

/** With this name nginx reaches the cache as /proc/self/fd/N on every machine, so the index's snapshot holds there too. */
export const newDataFolder = () => join(temporaryFolder(), "(data)");

export const visit = (larder: Larder, { path, headers }: Omit<Visit, "text">) => larder.request(path, { headers });

export async function answerAt(larder: Larder, path: string): Promise<unknown> {
  const changing = ["createdAt", "confirmed", "pending"];
  const { body } = await larder.api("GET", path);
  return JSON.parse(JSON.stringify(body, (name, value) => (changing.includes(name) ? undefined : value)));
}
