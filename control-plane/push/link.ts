// Keeps one node level with the database, in passes that never overlap.
import type { Cursor, NodeState, Roster } from "../../lua-src/protocol/push.js";
import { reasonOf } from "../problem.js";
import { Queue } from "../queue.js";
import type { Rulebook } from "../rulebook.js";
import type { CompiledRules } from "../rules/compile.js";
import { DatabaseFailure } from "../store/database.js";
import type { NodeAddress, NodeProgress } from "../store/nodes.js";
import type { Backlog } from "../store/purge-log.js";
import { AdminClient, type NodeAccess, NodeRefusal } from "./admin-client.js";

export interface PushContext extends NodeAccess {
  rulebook: Rulebook;
  backlog: (after: Cursor | undefined) => Promise<Backlog>;
  /** The roster, unless that is the one with the digest `held`. */
  rosterOtherThan: (held: string | undefined) => Promise<Roster | undefined>;
  /** For a node that has applied purges that the log does not have. */
  onFork: () => Promise<void>;
  log: (line: string) => void;
}

/** Whether the node holds all the rules, and all the purges, that were committed when the pass began. */
export interface Confirmed {
  rules: boolean;
  purges: boolean;
}

/** Each conflict means that the node has moved on, so a pass that keeps losing to another control plane still ends. */
const maxAttempts = 20;

const isBehind = (state: NodeState | undefined, { manifest }: CompiledRules) =>
  state?.rules?.digest !== manifest.digest && (state?.rules?.revision ?? -1) < manifest.revision;

export class NodeLink {
  readonly name: string;
  readonly adminUrl: string;
  readonly client: AdminClient;
  /** What the node last said. */
  state?: NodeState;
  lastSeen?: Date;
  reachable = false;
  /** Why the last pass fell short. */
  fault?: string;
  confirmedPurge: number;
  zones: string[];

  readonly #context: PushContext;
  readonly #queue = new Queue();
  #waiting?: Promise<Confirmed>;
  #mustAsk = true;
  /** Kept so that a purge does not wait for the rules to be refused again. */
  #refused?: { digest: string; reason: string };
  #faultLogged = false;
  #closed = false;

  constructor(record: NodeAddress & NodeProgress, context: PushContext) {
    this.name = record.name;
    this.adminUrl = record.adminUrl;
    this.confirmedPurge = record.confirmedPurge;
    this.zones = record.zones;
    this.client = new AdminClient(record, context);
    this.#context = context;
  }

  /** Resolves after a pass that began after the call. Callers that arrive during one pass share the next. */
  catchUp(): Promise<Confirmed> {
    this.#waiting ??= this.#queue.run(() => {
      this.#waiting = undefined;
      return this.#pass();
    });
    return this.#waiting;
  }

  /** As `catchUp`, but asks the node where it stands rather than going by its last answer. */
  check(): Promise<Confirmed> {
    this.#mustAsk = true;
    return this.catchUp();
  }

  get isClosed(): boolean {
    return this.#closed;
  }

  close(): void {
    this.#closed = true;
    this.client.close();
  }

  async #pass(): Promise<Confirmed> {
    for (let attempt = 1; ; attempt++) {
      try {
        const fault = await this.#level();
        this.#report(fault);
        return { rules: fault === undefined, purges: true };
      } catch (error) {
        this.#mustAsk = true;
        // The node restarted, or another control plane was quicker.
        if (isConflict(error) && attempt < maxAttempts) continue;
        if (!(error instanceof DatabaseFailure)) {
          this.reachable = error instanceof NodeRefusal;
          this.#report(reasonOf(error));
        }
        return { rules: false, purges: false };
      }
    }
  }

  /** Returns why the node lacks the rules, if it does. It gets the purges all the same. */
  async #level(): Promise<string | undefined> {
    const { rulebook, rosterOtherThan } = this.#context;
    const asking = this.#mustAsk;
    this.#mustAsk = false;
    // The node's state is older than what is read next, and each push names the state that it builds on. So no push
    // can take a node back, whatever another control plane sent meanwhile.
    const state = asking || !this.state ? this.#note(await this.client.state()) : this.state;
    const [{ compiled }, backlog] = await Promise.all([rulebook.current(), this.#context.backlog(state.cursor)]);

    if (asking) this.#refused = undefined;
    const fault = await this.#pushRules(compiled, state.rules?.digest ?? "");
    this.confirmedPurge = await this.#pushPurges(backlog, state.cursor);
    // Its last answer was from before a restart that lost the rules, and only this one shows that.
    if (fault === undefined && isBehind(this.state, compiled)) throw new NodeRefusal(409, "it has lost its rules");
    const roster = await rosterOtherThan(this.state?.roster);
    if (roster) this.#note(await this.client.putRoster(roster));
    if (fault === undefined && (asking || !this.state?.synced)) this.#note(await this.client.markSynced());
    return fault;
  }

  /** Returns why the node refuses them, if it does. */
  async #pushRules(rules: CompiledRules, held: string): Promise<string | undefined> {
    const { manifest } = rules;
    const { digest, revision } = manifest;
    if (held === digest) return undefined;
    if (this.#refused?.digest === digest) return this.#refused.reason;
    try {
      let state = this.#note(await this.client.putRules(manifest, held));
      if (state.lacks) {
        for (const shard of state.lacks) await this.client.putShard(shard, rules.shard(shard));
        state = this.#note(await this.client.putRules(manifest, held));
      }
      if (state.rules?.digest !== digest) throw new NodeRefusal(409, "its rules are not the ones it was sent");
      return undefined;
    } catch (error) {
      if (!(error instanceof NodeRefusal) || isConflict(error)) throw error;
      this.#refused = { digest, reason: `it refused revision ${revision}: ${error.detail}` };
      return this.#refused.reason;
    }
  }

  /** Goes as far as the head of `backlog`, not after later purges, which may never end. Returns the id reached. */
  async #pushPurges(backlog: Backlog, from: Cursor | undefined): Promise<number> {
    let { head, batch } = backlog;
    let cursor = from;
    if (backlog.isFork) {
      await this.#context.onFork();
      // Past what that has logged, or the node would drop its cache twice.
      ({ head } = await this.#context.backlog(undefined));
    }
    while (cursor?.stamp !== head.stamp) {
      if (cursor && !batch) this.#log("is not on the purge log, so it drops all that it has cached");
      const state = this.#note(await (batch ? this.client.purge(batch) : this.client.reset(head)));
      cursor = batch?.cursor ?? head;
      if (state.cursor?.stamp !== cursor.stamp) throw new NodeRefusal(409, "its cursor is not the one it was sent");
      if (cursor.id >= backlog.head.id) break;
      ({ head, batch } = await this.#context.backlog(cursor));
    }
    return cursor.id;
  }

  #note(state: NodeState): NodeState {
    this.state = state;
    this.zones = state.zones;
    this.lastSeen = new Date();
    this.reachable = true;
    return state;
  }

  #report(fault: string | undefined): void {
    // A node that has never answered is most likely still starting, which is no news.
    if (fault !== this.fault && (this.state || this.reachable)) {
      if (fault !== undefined) this.#log(`is not in sync: ${fault}`);
      else if (this.#faultLogged) this.#log("is in sync again");
      this.#faultLogged = fault !== undefined;
    }
    this.fault = fault;
  }

  #log(event: string): void {
    if (!this.#closed) this.#context.log(`Node ${this.name} ${event}`);
  }
}

function isConflict(error: unknown): boolean {
  return error instanceof NodeRefusal && error.status === 409;
}
