// Runs a world against real nodes: visits and changes, in a seeded order and in parallel.
import { expect } from "vitest";
import type { Larder } from "../harness/index.js";
import { startBackend } from "./backend.js";
import { anyTopology, changeSomething } from "./changes.js";
import { type Violation, type Visit, watch } from "./oracle.js";
import { seeded } from "./random.js";
import { addressed, anyNode, type Node, routeFor, send, type Stage } from "./stage.js";
import { World } from "./world.js";

export interface ModelOptions {
  /** Whose APIs take the rules and purges. Their rules are replaced. */
  controls: Larder[];
  /** By name. */
  nodes: Record<string, Node>;
  /** Runs beside the visits, which go on until it ends. */
  faults?: () => Promise<void>;
  /** Resolves once every node has caught up. All that Larder accepted must then hold everywhere. */
  settle?: () => Promise<void>;
  /** It fixes the choices. How parallel steps interleave is up to the machine. */
  seed: number;
  requests: number;
  /** Of logins, logouts, purges and changes of rules, about this many in all. */
  changes: number;
  /** Ends the run as soon as it is true of a violation. */
  stopsAt?: (violation: Violation) => boolean;
}

export interface Findings {
  /** The first example of each kind. */
  violations: Partial<Record<Violation, string>>;
  /** How many requests had each status, cache status and reason, and how many were `broken` off. */
  counts: Record<string, number>;
}

const clients = 24;

function chooseVisit(stage: Stage): Visit {
  const { world, random } = stage;
  // Every visit to the signed site costs a probe, so it gets few.
  const first = random.pick(world.sites);
  const site = first.rule.now.sharing === "signed" && random.chance(0.7) ? random.pick(world.sites) : first;
  const isGuarded = !["open", "segment"].includes(site.rule.now.sharing);
  return {
    node: anyNode(stage),
    site,
    // Most visits go to a few pages, as real ones do, so that they meet in the cache.
    page: random.pick(random.chance(0.75) ? site.pages.slice(0, 3) : site.pages),
    session: random.chance(isGuarded ? 0.02 : 0.4) ? undefined : random.pick(world.sessions),
    language: random.pick(["en", "de"]),
    method: random.chance(0.05) ? "HEAD" : "GET",
  };
}

function extraHeaders({ random }: Stage, { site, language }: Visit): Record<string, string> {
  const headers: Record<string, string> = { "Accept-Language": language };
  if (random.chance(0.1))
    Object.assign(headers, random.pick<object>([{ Range: "bytes=5-" }, { "If-None-Match": "*" }]));
  // Only where the rule cannot change under the request to one that has no reason to drop the header.
  if (!site.shifts && random.chance(0.1)) {
    if (site.rule.now.sharing === "segment") headers["X-Cache-Segment"] = "editor";
    else headers["X-Role"] = "admin";
  }
  return headers;
}

async function visitOnce(stage: Stage, { violations, counts }: Findings): Promise<Violation | undefined> {
  const visit = chooseVisit(stage);
  const { path, headers } = addressed(visit.site, visit.page.path, visit.session);
  const options = { method: visit.method, headers: { ...headers, ...extraHeaders(stage, visit) } };
  const floor = visit.page.floor.at(visit.node);
  const judge = watch(visit);
  const reply = await send(stage, visit.node, path, options);
  for (const outcome of reply === undefined ? ["broken"] : [reply.status, reply.cache, reply.reason]) {
    counts[String(outcome)] = (counts[String(outcome)] ?? 0) + 1;
  }
  const violation = reply && judge(reply);
  if (reply === undefined || violation === undefined) return undefined;
  violations[violation] ??= JSON.stringify({
    sent: { node: visit.node, path, ...options },
    known: { rule: visit.site.rule.now, standing: visit.session?.standing.now, floor },
    got: { status: reply.status, headers: reply.headers, body: reply.text },
  });
  return violation;
}

export async function runModel(options: ModelOptions): Promise<Findings> {
  const { controls, nodes, faults, settle, seed, requests, changes, stopsAt = () => true } = options;
  const world = new World();
  const backend = await startBackend(world, seeded(seed + 1));
  const stage = { world, random: seeded(seed), controls, nodes, isFaulty: faults !== undefined, backend };
  for (const { rule } of world.sites) rule.now.topology = anyTopology(stage);
  const routes = world.sites.map((site) => routeFor(site, backend));
  const loaded = await controls[0].api("PUT", "/v1/config", { routes });
  expect([loaded.status, loaded.headers["larder-pending"]], JSON.stringify(loaded.body)).toEqual([200, undefined]);

  const findings: Findings = { violations: {}, counts: {} };
  let isStopped = false;
  const browse = async (goesOn: () => boolean, shareOfChanges: number) => {
    const client = async () => {
      while (!isStopped && goesOn()) {
        if (stage.random.chance(shareOfChanges)) await changeSomething(stage);
        const violation = await visitOnce(stage, findings);
        if (violation !== undefined && stopsAt(violation)) isStopped = true;
      }
    };
    await Promise.all(Array.from({ length: clients }, client)).catch((error: unknown) => {
      isStopped = true;
      throw error;
    });
  };

  let left = requests;
  let hasFaults = faults !== undefined;
  const goesOn = () => {
    if (--left > 0 && left % 100_000 === 0) console.log(`${left} requests to go`);
    return left >= 0 || hasFaults;
  };
  await Promise.all([browse(goesOn, changes / requests), faults?.().finally(() => (hasFaults = false))]);
  if (settle) {
    await settle();
    world.settle();
    left = requests;
    await browse(goesOn, 0);
  }
  return findings;
}
