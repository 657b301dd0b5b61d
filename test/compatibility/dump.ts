// A database as SQL. What pg_dump writes need not load into an earlier Postgres, and has the times of its writing.
import type pg from "pg";

const ownTables =
  "SELECT oid, relname AS name FROM pg_class WHERE relnamespace = 'public'::regnamespace AND relkind = 'r'";

interface Column {
  name: string;
  type: string;
  isRequired: boolean;
  usual: string | null;
}

function defineColumn({ name, type, isRequired, usual }: Column): string {
  if (usual?.startsWith("nextval(")) return `${name} ${type === "bigint" ? "bigserial" : "serial"}`;
  return [name, type, ...(isRequired ? ["NOT NULL"] : []), ...(usual === null ? [] : ["DEFAULT", usual])].join(" ");
}

/** Times become those of loading, or the control plane would trim the history once the dump is a month old. */
const literal = ({ name, type }: Column) =>
  type.startsWith("timestamp") ? `CASE WHEN ${name} IS NULL THEN 'NULL' ELSE 'now()' END` : `quote_nullable(${name})`;

async function dumpTable(client: pg.Client, { oid, name }: { oid: number; name: string }): Promise<string[]> {
  const lines = async (query: string, ...values: unknown[]) =>
    (await client.query<[string]>({ text: query, values, rowMode: "array" })).rows.map(([line]) => line);
  const { rows: columns } = await client.query<Column>(
    `SELECT quote_ident(attname) AS name, format_type(atttypid, atttypmod) AS type, attnotnull AS "isRequired",
            pg_get_expr(adbin, adrelid) AS usual
     FROM pg_attribute LEFT JOIN pg_attrdef ON adrelid = attrelid AND adnum = attnum
     WHERE attrelid = $1 AND attnum > 0 AND NOT attisdropped ORDER BY attnum`,
    [oid],
  );
  const constraints = await lines(
    "SELECT pg_get_constraintdef(oid) FROM pg_constraint WHERE conrelid = $1 AND contype <> 'n' ORDER BY oid",
    oid,
  );
  const indexes = await lines(
    `SELECT pg_get_indexdef(indexrelid) FROM pg_index
     WHERE indrelid = $1 AND indexrelid NOT IN (SELECT conindid FROM pg_constraint) ORDER BY indexrelid`,
    oid,
  );
  const rows = await lines(`SELECT concat_ws(', ', ${columns.map(literal).join(", ")}) FROM ${name}`);
  const serials = columns.filter(({ usual }) => usual?.startsWith("nextval("));
  return [
    `\nCREATE TABLE ${name} (\n  ${[...columns.map(defineColumn), ...constraints].join(",\n  ")}\n)`,
    ...indexes,
    ...rows.map((row) => `INSERT INTO ${name} VALUES (${row})`),
    ...serials.map(
      (one) => `SELECT setval(pg_get_serial_sequence('${name}', '${one.name}'), max(${one.name})) FROM ${name}`,
    ),
  ];
}

/** Tables, their constraints and indexes, and their rows: all that Larder's migrations make. */
export async function dump(client: pg.Client): Promise<string> {
  const statements: string[] = [];
  for (const table of (await client.query(`${ownTables} ORDER BY oid`)).rows)
    statements.push(...(await dumpTable(client, table)));
  return statements
    .map((statement) => `${statement};\n`)
    .join("")
    .trimStart();
}
