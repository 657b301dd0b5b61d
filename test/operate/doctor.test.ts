import { mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import pg from "pg";
import { expect, test } from "vitest";
import type { Finding } from "../../control-plane/cli/doctor/finding.js";
import { migrate } from "../../control-plane/store/migrate.js";
import { executable, repository } from "../harness/command.js";
import { freePort, runLarder, serve, startLarder, temporaryFolder } from "../harness/index.js";
import { newDatabase } from "../harness/run.js";

async function freeSettings() {
  return {
    LARDER_DATA_DIR: temporaryFolder(),
    LARDER_LISTEN: `127.0.0.1:${await freePort()}`,
    LARDER_API: `127.0.0.1:${await freePort()}`,
    LARDER_CACHE_SIZE: "1m",
  };
}

/** Each finding as one line. */
async function doctor(args: string[], program?: string[]) {
  const { code, stdout } = await runLarder(["doctor", "--json", ...args], { env: await freeSettings(), program });
  const { findings } = JSON.parse(stdout) as { findings: (Finding & { topic: string })[] };
  return { code, lines: findings.map(({ status, topic, detail, fix }) => `${status} ${topic}: ${detail} => ${fix}`) };
}

const including = (...patterns: RegExp[]) => expect.arrayContaining(patterns.map((one) => expect.stringMatching(one)));

test("a fit machine passes, and is left as it was", async () => {
  const env = { ...(await freeSettings()), TMPDIR: temporaryFolder() };
  const { code, stdout } = await runLarder(["doctor"], { env });
  for (const topic of ["user", "data", "ports", "nginx", "storage", "limits", "database"]) {
    expect(stdout).toMatch(new RegExp(`^(ok|warning) +${topic} `, "m"));
  }
  expect([code, stdout]).toEqual([0, expect.stringContaining("0 failures")]);
  expect([...readdirSync(env.LARDER_DATA_DIR), ...readdirSync(env.TMPDIR)]).toEqual([]);
});

test("every fault is found in one run, each with its fix", async () => {
  const folder = temporaryFolder();
  const write = (name: string, text: string) => {
    writeFileSync(join(folder, name), text, { mode: 0o755 });
    return join(folder, name);
  };
  write("layout", "99\n");
  mkdirSync(join(folder, "postgres/data"), { recursive: true });
  write("postgres/data/PG_VERSION", "12\n");
  const noLua = `[ "$1" = -V ] && echo "nginx version: nginx/1.22.1" >&2 && exit; echo 'unknown directive "lua_x"' >&2; exit 1`;
  const zones = [
    { name: "huge", size: "900000g", objects: 1e9, path: temporaryFolder() },
    { name: "blocked", size: "1m", path: write("file", "") },
  ];
  const { code, lines } = await doctor(
    [
      ...["--data-dir", folder, "--listen", `127.0.0.1:${(await serve(() => "")).port}`],
      ...["--nginx", write("nginx", `#!/bin/sh\n${noLua}`), "--zones", write("zones", JSON.stringify({ zones }))],
      ...["--config", write("rules.yaml", "routes: [{ id: a }]"), "--memory-size", "1024g"],
    ],
    ["sh", "-c", 'ulimit -n 512; exec "$@"', "sh", process.execPath, executable(repository)],
  );
  expect(lines).toEqual(
    including(
      /^failure data: .* has layout 99.* => run the version that wrote it/,
      /^failure ports: --listen .* already in use => stop .* --listen/,
      /^ok ports: --api/,
      /^failure nginx: .* it has no Lua module => Install/,
      /^warning storage: zone huge .* has room for .* => lower/,
      /^failure storage: .*file is not a folder => .*--zones/,
      /^warning storage: .* of memory.* => lower/,
      /^warning limits: 512 open files.* => .*LimitNOFILE/,
      /^failure database: .* the database is of 12 => Install Postgres 12 /,
      /^failure rules: .*rules.yaml:1.*upstream/,
    ),
  );
  expect(code).toBe(1);
});

test("a running Larder's ports are no fault, and an edge is told which control plane is away", async () => {
  const larder = await startLarder();
  const away = `127.0.0.1:${await freePort()}`;
  const own = ["--data-dir", larder.dataDir, "--listen", `127.0.0.1:${larder.port}`];
  const { code, lines } = await doctor([
    "edge",
    ...own,
    "--admin-listen",
    away,
    "--control",
    `${larder.apiUrl},${away}`,
  ]);
  expect(lines).toEqual(
    including(/^ok ports: --listen .* Larder is running/, /^ok control/, /^warning control: .*ECONNREFUSED/),
  );
  expect(code).toBe(0);
});

test("a database server is tried, and one that a later Larder has migrated is refused, by a start too", async () => {
  const url = (await newDatabase())!;
  const findingFor = async (databaseUrl: string) =>
    (await doctor(["control", "--database-url", databaseUrl])).lines.at(-1);
  const refused = await findingFor(`postgresql://me:secret@127.0.0.1:${await freePort()}/larder`);
  expect(refused).toMatch(/^failure database: .*ECONNREFUSED.* => .*--database-url/);
  expect(refused).not.toContain("secret");
  expect(await findingFor(url)).toMatch(/^ok database: .* a start will set up/);

  const client = new pg.Client({ connectionString: url });
  await client.connect();
  await client.query(`CREATE ROLE ${client.database} LOGIN`);
  expect(await findingFor(url.replace("//larder@", `//${client.database}@`))).toMatch(
    /^failure .* => run GRANT CREATE/,
  );

  await migrate(url);
  await client
    .query("INSERT INTO larder_migrations (name, run_on) VALUES ('999_later', now())")
    .finally(() => client.end());
  expect(await findingFor(url)).toMatch(/^failure database: a later Larder .*999_later/);
  await expect(migrate(url)).rejects.toThrow("a later Larder");
});
