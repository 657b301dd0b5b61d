// The registered nodes, and what they have confirmed.
import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { asSet } from "../input/fields.js";
import { Problem } from "../problem.js";
import { Queue } from "../queue.js";
import type { Surroundings } from "../rules/surroundings.js";
import { deleteNode, listNodes, type NodeAddress, type NodeRecord, saveNode, saveProgress } from "../store/nodes.js";
import { parseAdminUrl } from "./admin-client.js";
import { type Confirmed, NodeLink, type PushContext } from "./link.js";

export interface Confirmations {
  confirmed: string[];
  pending: string[];
}

const confirmTimeoutMs = 5000;
/** For a status report, and for a node that was unreachable before the write, which must not slow every write down. */
const briefTimeoutMs = 1000;
const attachTimeoutMs = 30_000;

export class Fleet {
  readonly #context: PushContext;
  readonly #requiredNode?: string;
  readonly #links = new Map<string, NodeLink>();
  /** Keeps a list that was read before a registration from undoing it. */
  readonly #membership = new Queue();
  #attached?: NodeAddress;
  #closed = false;

  constructor(context: PushContext, requiredNode?: string) {
    this.#context = context;
    this.#requiredNode = requiredNode;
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
  async confirm(what: keyof Confirmed): Promise<Confirmations> {
    const done = new Set<NodeLink>();
    await Promise.all(
      this.links.map(async (link) => {
        const wasAway = !link.reachable && link.fault !== undefined;
        const result = await within(wasAway ? briefTimeoutMs : confirmTimeoutMs, link.catchUp());
        if (result?.[what]) done.add(link);
      }),
    );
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
      const known = this.#links.get(node.name);
      if (known?.adminUrl === node.adminUrl) return known;
      await saveNode(this.#context.database, node, false);
      return this.#link({ confirmedPurge: 0, zones: [], ...node });
    });
    await this.poll([link]);
    return link;
  }

  /** Also resolves when the node refuses the stored rules, since only a running API can mend those. */
  async attach(node: NodeAddress): Promise<void> {
    const link = await this.#membership.run(async () => {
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

  remove(name: string): Promise<boolean> {
    this.#refuseOwn(name);
    return this.#membership.run(async () => {
      const existed = await deleteNode(this.#context.database, name);
      this.#unlink(name);
      return existed;
    });
  }

  /** Notices what no write told us: a node that restarted, or what another control plane did. */
  async reconcile(): Promise<void> {
    await this.#membership.run(() => this.#adoptRecords());
    for (const link of this.links) void link.check();
  }

  close(): void {
    this.#closed = true;
    for (const name of this.#links.keys()) this.#unlink(name);
  }

  async #adoptRecords(): Promise<void> {
    const { database } = this.#context;
    const records = await listNodes(database);
    // A restored database may not know our own node, or may have an old address for it.
    const own = this.#attached?.name;
    const names = new Set([own, ...records.map(({ name }) => name)]);
    for (const name of this.#links.keys()) if (!names.has(name)) this.#unlink(name);
    for (const record of records) {
      const link = this.#link(record.name === own ? { ...record, ...this.#attached } : record);
      const moved = link.confirmedPurge !== record.confirmedPurge || !isDeepStrictEqual(link.zones, record.zones);
      if (moved && link.state) await saveProgress(database, link.name, link);
    }
  }

  #link(record: NodeRecord): NodeLink {
    const known = this.#links.get(record.name);
    if (known?.adminUrl === record.adminUrl) return known;
    known?.close();
    const link = new NodeLink(record, this.#context);
    if (this.#closed) link.close();
    else this.#links.set(record.name, link);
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

/** Stops waiting after a time, and lets the work go on. */
async function within<T>(milliseconds: number, work: Promise<T>): Promise<T | undefined> {
  let timer: NodeJS.Timeout | undefined;
  const expiry = new Promise<undefined>((resolve) => {
    timer = setTimeout(resolve, milliseconds, undefined);
  });
  try {
    return await Promise.race([work, expiry]);
  } finally {
    clearTimeout(timer);
  }
}
