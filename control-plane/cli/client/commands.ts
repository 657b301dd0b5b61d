// The commands that need no nginx and no Postgres of their own. Each is imported when it runs.
import { type Command, Option } from "commander";
import { defaultDataFolder } from "../data-folder.js";
import { flag, parseHttpUrl, parsePath, repeatable } from "../flag.js";
import type { ClientFlags } from "./api.js";
import type { ExplainFlags } from "./explain.js";
import type { PurgeFlags } from "./purge.js";
import type { ApplyFlags } from "./rules.js";

const jsonFlag = () => flag("--json", "print JSON");

const clientFlags = () => [
  flag("--api <host:port|url>", "where the API is", parseHttpUrl, "127.0.0.1:7070"),
  flag("--data-dir <dir>", "where the token is, unless LARDER_TOKEN is set", parsePath, defaultDataFolder()),
  jsonFlag(),
];

/** With no variable: one left in a shell must not turn a later command into `--all` or `--prune`. */
const option = (syntax: string, description: string) => new Option(syntax, description);
const many = (syntax: string, description: string) => repeatable(option(syntax, `${description}; may be repeated`));

function define(parent: Command, usage: string, description: string, options: Option[], examples: string[]): Command {
  const command = parent.command(usage, { isDefault: usage === "list" }).description(description);
  for (const one of options) command.addOption(one);
  return command.addHelpText("after", `\nExamples:\n${examples.map((line) => `  larder ${line}`).join("\n")}`);
}

function addRuleCommands(program: Command): void {
  const rules = () => import("./rules.js");
  const dryRun = option("--dry-run", "show the difference, and change nothing");
  const prune = option("--prune", "also delete the routes, upstreams and certificates that the file does not name");
  define(
    program,
    "apply <file>",
    "create or replace the rules that a YAML or JSON file names",
    [dryRun, prune, ...clientFlags()],
    ["apply rules.yaml --dry-run", "apply rules.yaml --prune"],
  ).action(async (file: string, flags: ApplyFlags) => (await rules()).apply(file, flags));

  define(program, "export", "print all rules as YAML, without their secrets", clientFlags(), [
    "export > rules.yaml",
  ]).action(async (flags: ClientFlags) => (await rules()).exportRules(flags));

  const partial = option("--partial", "allow upstreams that the file names and does not hold");
  define(
    program,
    "validate <file>",
    "check a rules file, with no server",
    [partial, jsonFlag()],
    ["validate rules.yaml"],
  ).action(async (file: string, flags: { json?: boolean; partial?: boolean }) => (await rules()).validate(file, flags));

  define(program, "schema", "print the JSON Schema of rules files", [], ["schema > larder.schema.json"]).action(
    async () => {
      (await rules()).printSchema();
    },
  );
}

function addCacheCommands(program: Command): void {
  const purgeFlags = [
    many("--prefix <url>", "all URLs that begin so"),
    many("--tag <tag>", "all responses with a tag"),
    many("--host <name>", "all of a host"),
    many("--route <id>", "all of a route"),
    many("--key <key>", "one entry, by the key that explain gives"),
    option("--all", "everything"),
    option("--soft", "mark as stale, so that the copy may be served while it is refreshed"),
  ];
  define(
    program,
    "purge [urls|files|-...]",
    "purge on every node",
    [...purgeFlags, ...clientFlags()],
    ["purge https://example.com/news", "purge --tag product-7 --soft", "purge changed-urls.txt"],
  ).action(async (sources: string[], flags: PurgeFlags) => (await import("./purge.js")).purge(sources, flags));

  const explainFlags = [
    many("-H, --header <line>", "a header of the request"),
    option("-X, --method <method>", "its method (default: GET, or POST with --data)"),
    option("-d, --data <body|@file>", "its body"),
    option("--address <ip>", "the client's address, to apply allow and deny"),
    option("--node <name>", "the node to ask (default: any)"),
    option("--probe", "also ask the origin, and say whether its response would be stored"),
  ];
  define(
    program,
    "explain <url>",
    "say what a node would do with a request, and why",
    [...explainFlags, ...clientFlags()],
    ["explain https://example.com/news --probe", "explain https://example.com/account -H 'Cookie: sid=1234'"],
  ).action(async (url: string, flags: ExplainFlags) => (await import("./explain.js")).explain(url, flags));

  const listings = { routes: "list the routes", nodes: "list the nodes", stats: "show traffic, misses and zones" };
  for (const name of ["routes", "nodes", "stats"] as const) {
    define(program, name, listings[name], clientFlags(), [name, `${name} --json`]).action(async (flags: ClientFlags) =>
      (await import("./listings.js"))[name](flags),
    );
  }
}

function addTokenCommands(program: Command): void {
  const tokens = () => import("./tokens.js");
  const example = "tokens create cms --scope purge";
  const parent = define(program, "tokens", "list, create and revoke named tokens", [], ["tokens", example]);
  define(parent, "list", "list the named tokens", clientFlags(), ["tokens list"]).action(async (flags: ClientFlags) =>
    (await tokens()).listTokens(flags),
  );
  const scope = many("--scope <scope>", "read, purge or admin").makeOptionMandatory();
  define(parent, "create <name>", "create a token, and print it once", [scope, ...clientFlags()], [example]).action(
    async (name: string, flags: ClientFlags & { scope: string[] }) => (await tokens()).createToken(name, flags),
  );
  define(parent, "revoke <name>", "end a token at once", clientFlags(), ["tokens revoke cms"]).action(
    async (name: string, flags: ClientFlags) => (await tokens()).revokeToken(name, flags),
  );
}

export function addClientCommands(program: Command): void {
  addRuleCommands(program);
  addCacheCommands(program);
  addTokenCommands(program);
}
