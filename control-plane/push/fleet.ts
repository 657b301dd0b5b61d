// The registered nodes, and what they have confirmed.
import { setTimeout as sleep } from "node:timers/promises";
import type { Roster } from "../../lua-src/protocol/push.js";
import { Coalesced } from "../coalesced.js";
import { asSet } from "../input/fields.js";
import { Problem } from "../problem.js";
import { Queue } from "../queue.js";
import type { Surroundings } from "../rules/surroundings.js";
import type { Database } from "../store/database.js";
import { listPurgeTokens } from "../store/named-tokens.js";
import {
  deleteNode,
  deletePredecessors,
  listNodes,
  listSilentNodes,
  type NodeAddress,
  type NodeProgress,
  saveNode,
  saveProgress,
  setDraining,
} from "../store/nodes.js";
import { appendPurge, type Backlog, readBacklog } from "../store/purge-log.js";
import type { Replicas } from "../store/replicas.js";
import { within } from "../within.js";
import { parseAdminUrl } from "./admin-client.js";
import { type Confirmed, NodeLink, type PushContext } from "./link.js";
import { collectOutbox } from "./outbox.js";
import { rosterOf } from "./roster.js";

export interface FleetContext extends Omit<PushContext, "backlog" | "rosterOtherThan" | "onFork"> {
  database: Database;
  replicas: Replicas;
  /** Of the admin token. */
  tokenDigest: string;
}

export interface Confirmations {
  confirmed: string[];
  pending: string[];
}

const confirmTimeoutMs = 5000;
/** For a status report, and for a node that was unreachable before the write, which must not slow every write down. */
const briefTimeoutMs = 1000;
const attachTimeoutMs = 30_000;

export class Fleet {
  readonly #context: FleetContext & PushContext;
  readonly #requiredNode?: string;
  readonly #links = new Map<string, NodeLink>();
  /** Keeps a list that was read before a registration from undoing it. */
  readonly #membership = new Queue();
  /** Most nodes are at one cursor, and ask at one moment. */
  readonly #backlogs = new Coalesced<Backlog>();
  readonly #adoptions = new Coalesced<void>();
  readonly #listings = new Coalesced<NodeAddress[]>();
  #roster?: Roster;
  #attached?: NodeAddress;
  #closed = false;

  constructor(context: FleetContext, requiredNode?: string) {
    this.#context = {
      ...context,
      backlog: (after) => this.#backlogs.run(after?.stamp ?? "", () => readBacklog(context.database, after)),
      // The purges that the log has lost may never have reached a node that was away or is forgotten,
      // whose own cursor is still on it.
      onFork: async () => {
        await appendPurge(context.database, { all: true }, { author: "restore", address: "" });
      },
      rosterOtherThan: async (held) => {
        // The node's may be the newer one, from another control plane.
        if (held !== this.#roster?.digest) await this.#refresh();
        return held === this.#roster?.digest ? undefined : this.#roster;
      },
    };
    this.#requiredNode = requiredNode;
  }

  get roster(): Roster | undefined {
    return this.#roster;
  }

  get links(): NodeLink[] {
    return [...this.#links.values()].sort((a, b) => (a.name < b.name ? -1 : 1));
  }

  get surroundings(): Surroundings {
    const addresses = this.links.map(({ adminUrl }) => parseAdminUrl(adminUrl));
    const states = this.links.flatMap(({ state }) => state ?? []);
    const offer = {
      cas: asSet(states.flatMap(({ cas }) => cas)),
      folders: asSet(states.flatMap(({ folders = [] }) => folders)),
      maxUpload: Math.max(...states.map(({ maxUpload }) => maxUpload)),
    };
    return {
      listeners: addresses.filter((address) => "port" in address),
      zones: asSet(this.links.flatMap(({ zones }) => zones)),
      privateFolders: states.map(({ privateFolder }) => privateFolder),
      ...(states.length > 0 && { offer }),
    };
  }

  /** Pushes what has been committed, and waits a bounded time for each node. */
  async confirm(what: keyof Confirmed, timeoutMs = confirmTimeoutMs): Promise<Confirmations> {
    this.#context.replicas.announce();
    const done = new Set<NodeLink>();
    const push = async (link: NodeLink) => {
      const wasAway = !link.reachable && link.fault !== undefined;
      const result = await within(wasAway ? briefTimeoutMs : timeoutMs, link.catchUp());
      if (result?.[what]) done.add(link);
    };
    const known = new Set(this.#links.values());
    // A node that has just registered with another control plane may be serving already.
    const pushToNew = async () => {
      await within(briefTimeoutMs, this.#linkNew());
      await Promise.all(this.links.filter((link) => !known.has(link)).map(push));
    };
    await Promise.all([...[...known].map(push), pushToNew()]);
    return this.tally((link) => done.has(link));
  }

  tally(hasConfirmed: (link: NodeLink) => boolean): Confirmations {
    const confirmed = this.links.filter(hasConfirmed).map(({ name }) => name);
    // Our own node may be serving from its disk before it is attached.
    const expected = new Set([...this.#links.keys(), this.#requiredNode ?? []].flat());
    for (const name of confirmed) expected.delete(name);
    return { confirmed, pending: [...expected].sort() };
  }

  /** Brings each link's view of its node up to date, as far as a short wait allows. */
  async poll(links = this.links): Promise<void> {
    await Promise.all(links.map((link) => within(briefTimeoutMs, link.check())));
  }

  /** Whether the node of `larder start`, if there is to be one, serves the current rules. */
  async isReady(): Promise<boolean> {
    if (this.#requiredNode === undefined) return true;
    const link = this.#attached && this.#links.get(this.#requiredNode);
    const result = link && (await within(confirmTimeoutMs, link.check()));
    return result?.rules === true && link?.state?.ready === true;
  }

  async register(node: NodeAddress): Promise<NodeLink> {
    this.#refuseOwn(node.name);
    const link = await this.#membership.run(async () => {
      await saveNode(this.#context.database, node, false);
      return this.#link({ confirmedPurge: 0, zones: [], ...node });
    });
    if (!link.reachable) {
      await this.poll([link]);
      await this.#spreadRoster();
    }
    return link;
  }

  /** Also resolves when the node refuses the stored rules, since only a running API can mend those. */
  async attach(node: NodeAddress): Promise<void> {
    const link = await this.#membership.run(async () => {
      await deletePredecessors(this.#context.database, node);
      await saveNode(this.#context.database, node, true);
      this.#attached = node;
      await this.#adoptRecords();
      return this.#link({ confirmedPurge: 0, zones: [], ...node });
    });
    const deadline = performance.now() + attachTimeoutMs;
    while (!(await link.check()).purges) {
      if (this.#closed || performance.now() > deadline) {
        throw new Error(`Cannot bring node ${node.name} up to date: ${link.fault ?? "the database is not available"}`);
      }
      await sleep(50);
    }
  }

  async remove(name: string): Promise<boolean> {
    this.#refuseOwn(name);
    const existed = await deleteNode(this.#context.database, name);
    await this.#spreadRoster();
    return existed;
  }

  /** Undefined if there is no such node. */
  async drain(name: string, draining: boolean): Promise<NodeLink | undefined> {
    await setDraining(this.#context.database, name, draining);
    await this.#spreadRoster();
    return this.#links.get(name);
  }

  /** Tells the nodes which tokens may purge now. Returns those that have not heard. */
  async spreadTokens(): Promise<string[]> {
    await this.#refresh();
    return (await this.confirm("purges")).pending;
  }

  /** Forgets the nodes that have been silent for that long. One that returns registers again. */
  async expire(seconds: number): Promise<void> {
    const { database, log } = this.#context;
    for (const name of await listSilentNodes(database, seconds)) {
      if (name === this.#requiredNode || this.#links.get(name)?.reachable) continue;
      if (await deleteNode(database, name)) log(`Node ${name} has been silent for ${seconds} s, and is forgotten`);
    }
  }

  /** Notices what no write told us: a node that restarted, or what another control plane did. */
  async reconcile(): Promise<void> {
    await this.#refresh();
    for (const link of this.links) void link.check();
  }

  close(): void {
    this.#closed = true;
    for (const name of this.#links.keys()) this.#unlink(name);
  }

  /** Saves what the links have heard, and reads the nodes and their roster again. */
  #refresh(): Promise<void> {
    return this.#adoptions.run("", () => this.#membership.run(() => this.#adoptRecords()));
  }

  async #linkNew(): Promise<void> {
    const isNew = ({ name }: NodeAddress) => !this.#links.has(name);
    try {
      if ((await this.#listings.run("", () => listNodes(this.#context.database))).some(isNew)) await this.#refresh();
    } catch {
      // Without the database, the links confirm nothing either.
    }
  }

  async #spreadRoster(): Promise<void> {
    const before = this.#roster?.digest;
    await this.#refresh();
    if (this.#roster?.digest !== before) await this.confirm("purges", briefTimeoutMs);
  }

  async #adoptRecords(): Promise<void> {
    const { database, tokenDigest } = this.#context;
    const answering = this.links.filter(({ reachable, fault, state }) => reachable && !fault && state?.synced);
    if (answering.length > 0) await saveProgress(database, answering);
    let records = await listNodes(database);
    // Another control plane would confirm purges without a node that the database has lost.
    if (this.#attached && !records.some(({ name }) => name === this.#attached?.name)) {
      await saveNode(database, this.#attached, true);
      records = await listNodes(database);
    }
    this.#roster = rosterOf(records, { tokenDigest, purgeTokens: await listPurgeTokens(database) });
    // A restored database may have an old address for our own node.
    const own = this.#attached?.name;
    const names = new Set([own, ...records.map(({ name }) => name)]);
    for (const name of this.#links.keys()) if (!names.has(name)) this.#unlink(name);
    for (const record of records) {
      const link = this.#link(record.name === own ? { ...record, ...this.#attached } : record);
      // Another control plane may reach it.
      if (!link.reachable && record.isLive) link.confirmedPurge = Math.max(link.confirmedPurge, record.confirmedPurge);
    }
  }

  #link(record: NodeAddress & NodeProgress): NodeLink {
    const known = this.#links.get(record.name);
    if (known?.adminUrl === record.adminUrl) return known;
    known?.close();
    const link = new NodeLink(record, this.#context);
    if (this.#closed) link.close();
    else this.#links.set(record.name, link);
    const spread = async () => (await this.confirm("purges", briefTimeoutMs)).pending;
    void collectOutbox(link, { database: this.#context.database, spread });
    return link;
  }

  #unlink(name: string): void {
    this.#links.get(name)?.close();
    this.#links.delete(name);
  }

  #refuseOwn(name: string): void {
    if (name === this.#requiredNode) throw new Problem(409, `"${name}" is the node that runs with this control plane.`);
  }
}
