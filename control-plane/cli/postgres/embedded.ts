// A Postgres of Larder's own. It has no TCP port and no password: its socket is in a folder that others cannot enter.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, readFileSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import pg from "pg";
import { type Account, makePrivateFolder } from "../../../nginx/account.js";
import { Passage } from "../../../nginx/passage.js";
import { stopLeftovers, supervise } from "../../../nginx/supervisor.js";
import { locatePostgres, majorOfData, ownTree, type Search } from "./locate.js";
import { place, type PlacedPrograms } from "./placement.js";

export interface PostgresOptions extends Search {
  log: (line: string) => void;
}

export interface EmbeddedPostgres {
  databaseUrl: string;
  stop(): Promise<void>;
}

const role = "larder";
/** With TCP off this only names the socket. It is spelt out so that a PGPORT meant for another program is not read. */
const port = 5432;

const processOptions = (account: Account | undefined, { env }: PlacedPrograms) => ({
  cwd: "/",
  env,
  uid: account?.uid,
  gid: account?.gid,
});

/** Made under another name, so that a start that is killed half way leaves nothing that passes for a database. */
async function initialise({ folder, account }: PostgresOptions, programs: PlacedPrograms): Promise<void> {
  const draft = join(folder, "data.new");
  rmSync(draft, { recursive: true, force: true, maxRetries: 5 });
  const passage = new Passage(account);
  const args = ["-D", passage.to(makePrivateFolder(account, draft)), "-U", role];
  const initdb = spawn(join(programs.bin, "initdb"), [...args, "--auth=trust", "--encoding=UTF8", "--locale=C"], {
    ...processOptions(account, programs),
    detached: true,
    stdio: ["ignore", "ignore", "pipe", ...passage.descriptors],
  });
  passage.close();
  const [complaint] = await Promise.all([initdb.stderr === null ? "" : text(initdb.stderr), once(initdb, "exit")]);
  if (initdb.exitCode !== 0) throw new Error(`cannot create the database in ${folder}: ${complaint.trim()}`);
  renameSync(draft, join(folder, "data"));
}

async function accepts(databaseUrl: string): Promise<boolean> {
  const client = new pg.Client({ connectionString: databaseUrl, connectionTimeoutMillis: 2000 });
  client.on("error", () => undefined);
  try {
    await client.connect();
    await client.end();
    return true;
  } catch {
    return false;
  }
}

/** Postgres takes a pid that is in use for a running server, even when a stranger or a zombie has it by now. */
function removeStalePidFile(file: string, deadPid: number | undefined): void {
  if (existsSync(file) && Number.parseInt(readFileSync(file, "utf8")) === deadPid) rmSync(file);
}

const routine = /FATAL: +(the database system is |terminating connection due to administrator command)/;

export async function startPostgres(options: PostgresOptions): Promise<EmbeddedPostgres> {
  const { folder, account, log } = options;
  mkdirSync(folder, { recursive: true });
  // SIGINT is Postgres's fast shutdown: it ends the sessions and writes a checkpoint.
  const identity = { name: "Postgres", lockFile: join(folder, "postgres.lock"), stopSignal: "SIGINT" } as const;
  await stopLeftovers(identity);
  const programs = await place(await locatePostgres(options, log, ownTree(folder)), folder, account);
  const passage = new Passage(account);
  const release = () => {
    passage.close();
    programs.release();
  };

  try {
    const data = join(folder, "data");
    if (majorOfData(folder) === undefined) await initialise(options, programs);

    const socketFolder = makePrivateFolder(account, join(folder, "socket"));
    const sockets = passage.toSockets(socketFolder);
    const host = encodeURIComponent(sockets.forLarder);
    const databaseUrl = `postgresql://${role}@localhost:${port}/postgres?host=${host}&sslmode=disable`;
    const settings = {
      port,
      listen_addresses: "",
      unix_socket_directories: `"${sockets.forChild}"`,
      shared_buffers: "32MB",
      jit: "off",
      // Files in the data folder, which a start clears, where /dev/shm would keep what a kill -9 leaves.
      dynamic_shared_memory_type: "mmap",
      // In this setting LOG ranks above ERROR. Failed statements are the control plane's to report.
      log_min_messages: "fatal",
      log_line_prefix: "",
    };
    const server = await supervise({
      ...identity,
      command: join(programs.bin, "postgres"),
      args: [
        ...["-D", passage.to(makePrivateFolder(account, data))],
        ...Object.entries(settings).flatMap(([name, value]) => ["-c", `${name}=${value}`]),
      ],
      options: processOptions(account, programs),
      descriptors: passage.descriptors,
      prepare(previousPid) {
        removeStalePidFile(join(data, "postmaster.pid"), previousPid);
        removeStalePidFile(join(socketFolder, `.s.PGSQL.${port}.lock`), previousPid);
      },
      isReady: () => accepts(databaseUrl),
      output(line) {
        if (!routine.test(line)) log(`postgres: ${line}`);
      },
      log,
    });
    return { databaseUrl, stop: () => server.stop().finally(release) };
  } catch (error) {
    release();
    throw error;
  }
}
