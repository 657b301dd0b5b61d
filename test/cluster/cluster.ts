// Control planes on one database, and edges whose admin listeners are reached through cables.
import { afterAll, afterEach, beforeAll, expect } from "vitest";
import { withDefaults } from "../harness/client.js";
import { type HeaderLines, Larder, type LarderOptions, type RequestOptions, until } from "../harness/index.js";
import { newDatabase } from "../harness/run.js";
import { Cable } from "./cable.js";

export interface Edge extends Larder {
  name: string;
  cable: Cable;
}

export interface ClusterOptions {
  /** By name. */
  edges: Record<string, LarderOptions>;
  controls?: number;
  controlFlags?: string[];
}

export const nodeToken = "token-of-the-nodes";
/** What a control plane sends, as opposed to another node. */
export const pushes = /^\w+ \/v1\/(?!peer)/;
/** What nginx says when it calls a node that is down or cut off. */
export const unreachable = /upstream: "https?:\/\/127.0.0.1:\d+\/v1\/peer"/;

export class Cluster {
  controls: Larder[] = [];
  edges: Edge[] = [];
  databaseUrl = "";

  get control(): Larder {
    return this.controls.find(({ isRunning }) => isRunning) ?? this.controls[0];
  }

  async start({ edges, controls = 1, controlFlags = [] }: ClusterOptions): Promise<void> {
    this.databaseUrl = await newDatabase();
    const env = { LARDER_TOKEN: "admin", LARDER_NODE_TOKEN: nodeToken, LARDER_DATABASE_URL: this.databaseUrl };
    const options = { flags: controlFlags, env, ownPostgres: true };
    this.controls = Array.from({ length: controls }, () => new Larder("control", options));
    await Promise.all(this.controls.map((control) => control.start()));
    this.edges = await Promise.all(Object.entries(edges).map(([name, own]) => this.prepareEdge(name, own)));
    await Promise.all(this.edges.map((edge) => edge.start()));
    await this.settled();
  }

  private async prepareEdge(name: string, options: LarderOptions): Promise<Edge> {
    const cable = await new Cable(() => edge.adminPort).start();
    const controls = this.controls.map(({ apiUrl }) => apiUrl).join(",");
    const flags = ["--name", name, "--advertise", cable.url, "--control", controls, ...(options.flags ?? [])];
    const edge = new Larder("edge", { ...options, flags, env: { LARDER_NODE_TOKEN: nodeToken } }, this.control);
    return Object.assign(edge, { name, cable });
  }

  async nodes(control = this.control) {
    return (await control.api("GET", "/v1/nodes")).body.items;
  }

  async node(name: string) {
    return (await this.nodes()).find((node: Edge) => node.name === name);
  }

  /** Resolves once every edge is in sync, has sent its purges, and has the others as members. */
  async settled(): Promise<void> {
    const isSettled = (node: { synced: boolean; member: boolean; outbox: number }) =>
      node.synced && node.member && node.outbox === 0;
    await until(async () => (await this.nodes()).filter(isSettled).length === this.edges.length);
    // Asking pushes what a node lacks, and the roster may have changed in the last round.
    await this.nodes();
  }

  async checkLogs(): Promise<void> {
    for (const edge of this.edges) await edge.checkLog();
  }

  expectLog(pattern: RegExp): void {
    for (const edge of this.edges) edge.expectLog(pattern);
  }

  async dispose(): Promise<void> {
    await Promise.all([...this.controls, ...this.edges].map((larder) => larder.dispose())).finally(() => {
      for (const { cable } of this.edges) cable.close();
    });
  }
}

/** One cluster for all the tests of a file. After each, what it cut is mended and what it stopped is started. */
export function useCluster(options: ClusterOptions): Cluster {
  const cluster = new Cluster();
  beforeAll(() => cluster.start(options));
  afterEach(async () => {
    for (const { cable } of cluster.edges) cable.mend();
    const stopped = [...cluster.controls, ...cluster.edges].filter(({ isRunning }) => !isRunning);
    await Promise.all(stopped.map((larder) => larder.start()));
    await cluster.settled();
    await cluster.checkLogs();
  });
  afterAll(() => cluster.dispose());
  return cluster;
}

/** A request for one of a site's pages, at one node. */
export function ask(edge: Larder, { host }: { host: string }, path: string, options: RequestOptions = {}) {
  return edge.request(path, { ...options, headers: withDefaults(options.headers, { Host: host }) });
}

export async function purgeAt(edge: Larder, site: { host: string }, path: string, headers: HeaderLines = {}) {
  const reply = await ask(edge, site, path, {
    method: "PURGE",
    headers: { Authorization: "Bearer admin", ...headers },
  });
  expect(reply.status).toBe(200);
  return reply;
}
