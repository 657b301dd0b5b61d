// `larder doctor`: what would keep a server command with the same flags from starting, or from working well.
import { dirname } from "node:path";
import { chooseAccount } from "../../../nginx/account.js";
import type { Address } from "../../../nginx/address.js";
import { packageFolder } from "../../../nginx/node.js";
import { columns, counted, paint, show } from "../client/output.js";
import { loadAdminTls, loadClusterCa } from "../cluster-flags.js";
import { type DataFolder, isInUse, partsOf } from "../data-folder.js";
import { edgeEssentials } from "../edge.js";
import type { ControlFlags, NodeFlags } from "../flags.js";
import { loadOriginOptions } from "../origin-flags.js";
import { readRules } from "../start-rules.js";
import { loadZones } from "../zones.js";
import { checkControlPlane, checkEmbedded, checkServer } from "./database.js";
import { failure, failureFrom, type Finding, ok, warning } from "./finding.js";
import { checkDataFolder, checkZone, unwritable } from "./folders.js";
import { checkMemory, checkOpenFiles } from "./limits.js";
import { checkNginx } from "./nginx.js";
import { checkPorts } from "./ports.js";

export type Role = "start" | "control" | "edge";

export interface DoctorFlags extends ControlFlags, NodeFlags {
  control?: string[];
  json?: boolean;
}

type Check = [topic: string, run: () => Finding | Finding[] | Promise<Finding | Finding[]>];

function checkUser(name: string | undefined): Finding {
  const account = chooseAccount(name);
  if (account?.name !== "nobody") return ok(`nginx's workers and Postgres run as ${account?.name ?? "this user"}`);
  return warning(
    "nginx's workers and Postgres would run as nobody, so other services of that user could read the cache",
    "run useradd --system --no-create-home --shell /usr/sbin/nologin larder",
  );
}

function nodeChecks(flags: DoctorFlags, folder: DataFolder): Check[] {
  const { accessLog } = flags;
  return [
    ["nginx", () => checkNginx(flags.nginx, packageFolder(folder.node))],
    [
      "settings",
      () => {
        loadOriginOptions(flags);
        loadAdminTls(flags);
        return (accessLog === undefined ? undefined : unwritable(dirname(accessLog), "--access-log")) ?? [];
      },
    ],
    [
      "storage",
      () => {
        const { zones } = loadZones(flags.zones, folder.cache, flags.cacheSize);
        return [...zones.flatMap(checkZone), checkMemory(flags, zones)];
      },
    ],
    ["limits", checkOpenFiles],
  ];
}

function checkRules(flags: DoctorFlags): Finding[] {
  const { routes = [] } = readRules(flags, { listeners: [flags.api], privateFolders: [flags.dataDir], zones: [] });
  return routes.length === 0 ? [] : [ok(`a start will apply ${counted(routes.length, "route")}`)];
}

function controlChecks(flags: DoctorFlags, folder: DataFolder): Check[] {
  const { databaseUrl, postgres: chosen } = flags;
  const embedded = () => checkEmbedded({ chosen, folder: folder.postgres, account: chooseAccount(flags.user) });
  return [
    ["database", () => (databaseUrl === undefined ? embedded() : checkServer(databaseUrl))],
    ["rules", () => checkRules(flags)],
  ];
}

async function checkMembership(flags: DoctorFlags): Promise<Finding | Finding[]> {
  if (flags.control === undefined) return failure("an edge needs a control plane", "name it with --control");
  edgeEssentials(flags);
  return Promise.all(flags.control.map((url) => checkControlPlane(url, loadClusterCa(flags))));
}

function checksFor(role: Role, flags: DoctorFlags): Check[] {
  const folder = partsOf(flags.dataDir);
  const ports = Object.entries<Address | undefined>({
    ...(role !== "control" && {
      "--listen": flags.listen,
      "--tls-listen": flags.tlsListen,
      "--admin-listen": flags.adminListen,
    }),
    ...(role !== "edge" && { "--api": flags.api }),
  }).flatMap(([flag, address]) => (address === undefined ? [] : { flag, address }));
  return [
    ["user", () => checkUser(flags.user)],
    ["data", () => checkDataFolder(folder)],
    ["ports", () => checkPorts(ports, isInUse(folder))],
    ...(role === "control" ? [] : nodeChecks(flags, folder)),
    ...(role === "edge" ? [["control", () => checkMembership(flags)] satisfies Check] : controlChecks(flags, folder)),
  ];
}

const colours = { ok: "green", warning: "yellow", failure: "red" } as const;

export async function doctor(role: Role, flags: DoctorFlags): Promise<void> {
  const findings: (Finding & { topic: string })[] = [];
  for (const [topic, run] of checksFor(role, flags)) {
    const found = await Promise.resolve()
      .then(run)
      .catch((error: unknown) => failureFrom(error, "correct that, and run larder doctor again"));
    findings.push(...[found].flat().map((finding) => ({ topic, ...finding })));
  }
  const [failures = 0, warnings = 0] = ["failure", "warning"].map(
    (wanted) => findings.filter(({ status }) => status === wanted).length,
  );
  const rows = findings.flatMap(({ status, topic, detail, fix }) => [
    [paint(colours[status], status), topic, detail],
    ...(fix === undefined ? [] : [["", "", `${paint("bold", "Fix:")} ${fix}`]]),
  ]);
  show(flags, { findings }, () => [
    ...columns(rows),
    "",
    `${counted(failures, "failure")}, ${counted(warnings, "warning")}.`,
  ]);
  if (failures > 0) process.exitCode = 1;
}
