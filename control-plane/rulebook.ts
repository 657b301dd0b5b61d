// The current rules. Postgres is the truth; the copy in memory is used for as long as its stamp is the head's.
import type { Rules } from "../lua-src/protocol/rules.js";
import { Queue } from "./queue.js";
import { type Book, bookOf } from "./rules/book.js";
import { compileRules } from "./rules/compile.js";
import { applyEdit, type Change, type Edit } from "./rules/edit.js";
import type { Surroundings } from "./rules/surroundings.js";
import type { Database, Sql } from "./store/database.js";
import {
  appendRevision,
  type Authorship,
  lockRulesHead,
  readEntriesAt,
  readRulesHead,
  type RulesHead,
} from "./store/revisions.js";

export interface Snapshot extends RulesHead {
  book: Book;
  compiled: Rules;
}

export interface WriteOptions extends Authorship {
  dryRun?: boolean;
}

/** Sees the rules as they are while no other writer can change them, and throws to refuse the write. */
export type Plan = (current: Snapshot) => Edit;

export interface Written {
  /** The rules after the write; for a dry run, as they still are. */
  snapshot: Snapshot;
  changes: Change[];
}

export class Rulebook {
  readonly #database: Database;
  /** Writers wait here rather than at the head's lock, where each would hold a connection that purges need. */
  readonly #queue = new Queue();
  #snapshot?: Snapshot;

  constructor(database: Database) {
    this.#database = database;
  }

  async current(): Promise<Snapshot> {
    const { stamp } = await readRulesHead(this.#database);
    if (this.#snapshot?.stamp === stamp) return this.#snapshot;
    // Most likely one of our own writes has just committed, and waiting for it saves reading every route.
    return this.#queue.run(async () => this.#load(this.#database, await readRulesHead(this.#database)));
  }

  write(plan: Plan, surroundings: Surroundings, options: WriteOptions): Promise<Written> {
    return this.#queue.run(async () => {
      const written = await this.#database.transaction(async (sql) => {
        const current = await this.#load(sql, await lockRulesHead(sql));
        const { book, changes } = await applyEdit(current.book, plan(current), surroundings);
        if (options.dryRun || changes.length === 0) return { snapshot: current, changes };
        return { snapshot: snapshotOf(await appendRevision(sql, changes, options), book), changes };
      });
      this.#snapshot = written.snapshot;
      return written;
    });
  }

  async #load(sql: Sql, head: RulesHead): Promise<Snapshot> {
    if (this.#snapshot?.stamp !== head.stamp) {
      this.#snapshot = snapshotOf(head, bookOf(await readEntriesAt(sql, head.revision)));
    }
    return this.#snapshot;
  }
}

function snapshotOf(head: RulesHead, book: Book): Snapshot {
  return { ...head, book, compiled: compileRules(book, head.revision) };
}
