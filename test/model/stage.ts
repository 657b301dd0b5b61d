// Where a world meets Larder: the nodes that it is sent to, and its sites as routes.
import { Agent } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished } from "vitest";
import type { Larder, Reply } from "../harness/index.js";
import type { Random } from "./random.js";
import type { Rule, Session, Site, World } from "./world.js";

export type Received = Pick<Reply, "status" | "headers" | "text" | "cache" | "reason">;

/** Sends a request to one node's traffic port, by whatever protocol. Rejects if the response is cut short. */
export type Node = (path: string, options: { method: string; headers: Record<string, string> }) => Promise<Received>;

export interface Stage {
  world: World;
  random: Random;
  controls: Larder[];
  /** By name. */
  nodes: Record<string, Node>;
  /** Whether nodes and control planes may be down or cut off. */
  isFaulty: boolean;
  backend: string;
}

/** What nginx says of the backend's failures. */
export function expectFailures(larder: Larder): Larder {
  larder.expectLog(
    /auth check of route|upstream prematurely closed|no live upstreams|upstream timed out|Connection reset by peer|Broken pipe/,
  );
  return larder;
}

/** The harness's client, on connections that are kept open. */
export function trafficPort(larder: Larder): Node {
  const agent = new Agent({ keepAlive: true, scheduling: "fifo" });
  onTestFinished(() => agent.destroy());
  return (path, options) => larder.request(path, { ...options, agent });
}

export const anyNode = ({ random, nodes }: Stage) => random.pick(Object.keys(nodes));

/** Undefined if the response broke off, as it does when the origin's did. */
export function send({ nodes }: Stage, node: string, ...request: Parameters<Node>): Promise<Received | undefined> {
  return nodes[node](...request).catch(() => sleep(2, undefined));
}

/** The nodes that an answer does not name as pending. */
export function confirmedBy({ nodes, isFaulty }: Stage, { headers }: Pick<Received, "headers">): string[] {
  const pending = String(headers["larder-pending"] ?? "").split(", ");
  if (!isFaulty) expect(pending).toEqual([""]);
  return Object.keys(nodes).filter((node) => !pending.includes(node));
}

/** At any control plane. Undefined if that is down. */
export async function callApi({ random, controls, isFaulty }: Stage, method: string, path: string, body: object) {
  const call = random.pick(controls).api(method, path, body);
  const response = isFaulty ? await call.catch(() => undefined) : await call;
  if (response !== undefined) expect([200, 202, ...(isFaulty ? [503] : [])]).toContain(response.status);
  return response?.status === 503 ? undefined : response;
}

/** A request for one of a site's paths, with the session where that site looks for it. */
export function addressed(site: Site, path: string, session: Session | undefined) {
  const headers: Record<string, string> = { Host: site.host };
  if (session === undefined) return { path, headers };
  if (site.rule.now.sharing === "signed") return { path: `${path}?signature=${session.secret}`, headers };
  return { path, headers: { ...headers, Cookie: `sid=${session.secret}` } };
}

function lookupFor({ sharing, ttl, scope }: Rule, backend: string): object {
  const lookup = { credentials: { cookies: ["sid"] }, ttl, scope };
  if (sharing === "open") return {};
  if (sharing === "signed") return { auth: { origin: true, share: "everyone" } };
  if (sharing === "segment") return { segment: { ...lookup, url: `${backend}/segment` } };
  const share = sharing === "role" ? { header: "X-Role" } : sharing;
  return { auth: { ...lookup, url: `${backend}/check/${sharing}`, forward: ["X-Sharing", "X-Role"], share } };
}

export function routeFor(site: Site, backend: string): object {
  return {
    id: site.id,
    match: { hosts: [site.host] },
    upstream: backend,
    topology: site.rule.now.topology,
    cache: {
      ttl: "10m",
      staleWhileRevalidate: "1m",
      key: { query: site.rule.now.sharing === "signed" ? { ignore: ["signature"] } : true },
      rules: [{ when: { path: "^/brief/" }, ttl: "100ms", staleWhileRevalidate: 0 }],
    },
    purge: { allow: ["127.0.0.1"], onWrite: [{ path: "^/(\\w+)/edit$", tags: [`${site.id}-$1`] }] },
    ...lookupFor(site.rule.now, backend),
  };
}
