#!/usr/bin/env node
// The `larder` executable. Each command is imported when it runs, so that a client does not load the servers.

import { Argument, Command, type Option } from "commander";
import type { FaultyFile } from "../input/rules-file/source.js";
import { addClientCommands } from "./client/commands.js";
import { controlPlanesFlag } from "./cluster-flags.js";
import type { DoctorFlags, Role } from "./doctor/command.js";
import type { EdgeFlags } from "./edge.js";
import { flag, parsedBy, repeatable } from "./flag.js";
import { commonFlags, type ControlFlags, controlFlags, dropUnsetVariables, listenFlag, nodeFlags } from "./flags.js";
import type { StartFlags } from "./start.js";
import { count } from "./units.js";
import { version } from "./version.js";
import type { WarmFlags } from "./warm/command.js";

const program = new Command("larder").description("A self-hosted HTTP cache on nginx").version(version);

const examples: Partial<Record<string, string>> = {
  start: "start --origin http://127.0.0.1:3000",
  control: "control --config rules.yaml",
  edge: "edge --control http://control.example.com:7070 --name edge-1 --admin-listen 10.0.0.5:7071",
};

function command(name: string, description: string, options: Option[]): Command {
  const added = program.command(name).description(description);
  for (const option of options) added.addOption(option);
  if (examples[name] !== undefined) added.addHelpText("after", `\nExample:\n  larder ${examples[name]}`);
  return added;
}

command("start", "run Postgres, the control plane and one edge node", [
  ...nodeFlags("local"),
  ...controlFlags(),
  flag("--demo", "serve a built-in origin under /demo/"),
  ...commonFlags(),
]).action(async (flags: StartFlags) => (await import("./start.js")).start(flags));

command("control", "run Postgres and the control plane, with no edge node", [
  ...controlFlags(),
  ...commonFlags(),
]).action(async (flags: ControlFlags) => (await import("./control.js")).control(flags));

command("edge", "run one edge node", [
  controlPlanesFlag().makeOptionMandatory(),
  ...nodeFlags(),
  ...commonFlags(),
]).action(async (flags: EdgeFlags) => (await import("./edge.js")).edge(flags));

command("doctor", "check that this machine can run a server command with these flags, and say how to fix it", [
  ...nodeFlags("local"),
  ...controlFlags(),
  controlPlanesFlag(),
  ...commonFlags(),
  flag("--json", "print the findings as JSON"),
])
  .addArgument(
    new Argument("[command]", "the command to check for").choices(["start", "control", "edge"]).default("start"),
  )
  .addHelpText("after", "\nExamples:\n  larder doctor --listen 0.0.0.0:80\n  larder doctor control --json")
  .action(async (role: Role, flags: DoctorFlags) => (await import("./doctor/command.js")).doctor(role, flags));

addClientCommands(program);

command("warm", "fetch URLs through the cache", [
  listenFlag("the node's traffic address"),
  repeatable(flag("--sitemap <file|url>", "a sitemap or sitemap index, gzipped or not; may be repeated")),
  repeatable(flag("-H, --header <line>", "a header for every request; may be repeated")),
  flag("--concurrency <n>", "requests at a time", parsedBy(count(1, 1000)), "8"),
  flag("--json", "print the summary as JSON"),
])
  .argument("[sources...]", "URLs, files with one URL a line, or - for standard input")
  .addHelpText("after", "\nExamples:\n  larder warm urls.txt\n  larder warm --sitemap https://example.com/sitemap.xml")
  .action(async (sources: string[], flags: WarmFlags) => (await import("./warm/command.js")).warm(sources, flags));

const output = { json: false };
program.hook("preAction", (_, action) => {
  output.json = action.opts().json === true;
});
// As when the output goes to `head`.
process.stdout.on("error", () => undefined);

try {
  dropUnsetVariables(program);
  await program.parseAsync();
} catch (error) {
  const { name, message: reason, faults } = error as Error & Partial<FaultyFile>;
  const message = name === "Unreachable" ? `${reason}; name the API with --api` : reason;
  console.error(faults ? message : `larder: ${message.replace(/\s*\n\s*/g, " ")}`);
  if (output.json) console.log(JSON.stringify({ error: message, errors: faults }, undefined, 2));
  process.exitCode = 1;
}
