// A Postgres server as users run one: apart from Larder, over TCP, with a password.

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import pg from "pg";
import { onTestFinished } from "vitest";
import { provideForCheckout } from "../../control-plane/cli/postgres/locate.js";
import { place } from "../../control-plane/cli/postgres/placement.js";
import { chooseAccount, makePrivateFolder } from "../../nginx/account.js";
import { freePort, temporaryFolder, until } from "../harness/index.js";

export interface ServerOptions {
  user?: string;
  password?: string;
  database?: string;
  command?: string[];
}

export async function startExternalPostgres(options: ServerOptions = {}) {
  const { user = "shop", password = "s3cret/word", database = "rules", command = ["postgres"] } = options;
  const folder = temporaryFolder();
  chmodSync(folder, 0o755);
  const account = chooseAccount(undefined);
  const programs = await place(await provideForCheckout(console.log), folder, account);
  onTestFinished(() => programs.release());

  const port = await freePort();
  const env = {
    ...programs.env,
    PATH: `${programs.bin}:/usr/bin:/bin`,
    PGDATA: makePrivateFolder(account, join(folder, "data")),
  };
  const asPostgres = { cwd: "/", env, uid: account?.uid, gid: account?.gid };
  const passwordFile = join(folder, "password");
  writeFileSync(passwordFile, password);
  chmodSync(passwordFile, 0o644);
  const initdb = ["-U", user, `--pwfile=${passwordFile}`, "--auth=scram-sha-256", "--encoding=UTF8", "--no-sync"];
  execFileSync("initdb", initdb, asPostgres);

  async function query(statement: string) {
    const client = new pg.Client({ host: "127.0.0.1", port, user, password, database: "postgres" });
    await client.connect();
    return client.query(statement).finally(() => client.end());
  }

  const [program = "", ...args] = command;
  const loopbackOnly = ["-p", String(port), "-h", "127.0.0.1", "-k", ""];
  let stop = async () => {};
  async function start() {
    const server = spawn(program, [...args, ...loopbackOnly], { ...asPostgres, stdio: "ignore" });
    const exited = once(server, "exit");
    stop = async () => {
      server.kill("SIGINT");
      await exited;
    };
    await until(() => query("SELECT 1"));
  }
  onTestFinished(() => stop());
  await start();
  await query(`CREATE DATABASE ${database}`);

  const url = `postgresql://${user}:${encodeURIComponent(password)}@127.0.0.1:${port}/${database}`;
  return { url, port, start, stop: () => stop() };
}
