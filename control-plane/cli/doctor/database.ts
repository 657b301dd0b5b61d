// The database, or for an edge the control planes that stand in its place.
import { canFetchPackages } from "../../../nginx/debian.js";
import { LarderClient } from "../../client/index.js";
import { reasonOf } from "../../problem.js";
import { connect, pendingMigrations } from "../../store/migrate.js";
import { checkDatabaseUrl } from "../control.js";
import { findPostgres, howToInstall, majorOfData, oldestMajor, type Search } from "../postgres/locate.js";
import { failure, failureFrom, type Finding, ok, warning } from "./finding.js";

export async function checkEmbedded(search: Search): Promise<Finding> {
  const { programs, rejections } = await findPostgres(search);
  const major = majorOfData(search.folder);
  const fix = howToInstall(major);
  if (programs === undefined) {
    const detail = rejections.join("; ") || `no Postgres ${major === undefined ? "" : `${major} `}is installed`;
    const willFetch = search.chosen === undefined && canFetchPackages() && (major ?? oldestMajor) >= oldestMajor;
    return willFetch ? warning(`${detail}, so a start will try to fetch one with apt-get`, fix) : failure(detail, fix);
  }
  const verb = major === undefined ? "will make" : "has";
  const detail = `${programs.bin} (${programs.major}) ${verb} its database in ${search.folder}`;
  return programs.tree === undefined
    ? ok(detail)
    : warning(`${detail}, but as an unpacked copy gets no security updates`, fix);
}

interface Server {
  major: number;
  isStandby: boolean;
  mayCreate: boolean | null;
}

export async function checkServer(url: string): Promise<Finding> {
  let client;
  try {
    client = await connect(checkDatabaseUrl(url));
  } catch (error) {
    return failureFrom(error, "check the server, and the host, user, password and database in --database-url");
  }
  try {
    const { rows } = await client.query<Server>(
      `SELECT current_setting('server_version_num')::int / 10000 AS major,
              current_setting('transaction_read_only')::boolean AS "isStandby",
              has_schema_privilege(to_regnamespace('public')::oid, 'CREATE') AS "mayCreate"`,
    );
    const { major = 0, isStandby, mayCreate } = rows[0] ?? {};
    const server = `Postgres ${major} at ${client.host}:${client.port}`;
    if (major < oldestMajor) return failure(`${server} is too old`, `use Postgres ${oldestMajor} or later`);
    if (isStandby) return failure(`${server} is read-only`, "name the primary in --database-url");
    const { length } = await pendingMigrations(client);
    if (length === 0) return ok(`${server} has Larder's tables, up to date`);
    return mayCreate
      ? ok(`${server} answers, and a start will set up or update its tables`)
      : failure(
          `${server} lets this user create no tables`,
          `run GRANT CREATE ON SCHEMA public TO "${client.user ?? ""}"`,
        );
  } finally {
    await client.end();
  }
}

export async function checkControlPlane(url: string, ca: string | undefined): Promise<Finding> {
  try {
    await new LarderClient({ url, token: "", ca, timeoutMs: 5000 }).call("GET /healthz");
    return ok(`${url} answers`);
  } catch (error) {
    return warning(reasonOf(error), "start it, or correct --control; until then the edge serves the rules that it has");
  }
}
