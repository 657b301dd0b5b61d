// The current rules. Postgres is the truth; the copy in memory is used for as long as its stamp is the head's.
import { Coalesced } from "./coalesced.js";
import { Queue } from "./queue.js";
import { type Book, bookOf, type CollectionName, type Item, itemsIn, perCollection } from "./rules/book.js";
import { type CompiledRules, compileRules } from "./rules/compile.js";
import { applyEdit, type Change, type Edit } from "./rules/edit.js";
import type { Surroundings } from "./rules/surroundings.js";
import type { Database, Sql } from "./store/database.js";
import {
  appendRevision,
  type Authorship,
  lockRulesHead,
  readChangesSince,
  readEntriesAt,
  readRulesHead,
  type RulesHead,
} from "./store/revisions.js";

export interface Snapshot extends RulesHead {
  book: Book;
  compiled: CompiledRules;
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
  readonly #heads = new Coalesced<RulesHead>();
  #snapshot?: Snapshot;

  constructor(database: Database) {
    this.#database = database;
  }

  async current(): Promise<Snapshot> {
    const { stamp } = await this.#heads.run("", () => readRulesHead(this.#database));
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
      this.#snapshot = snapshotOf(head, await readBook(sql, head, this.#snapshot));
    }
    return this.#snapshot;
  }
}

/** After another control plane's write, only what that changed is read and compiled. */
async function readBook(sql: Sql, head: RulesHead, earlier: Snapshot | undefined): Promise<Book> {
  const changes = earlier && (await readChangesSince(sql, earlier, head.revision));
  if (!changes) return bookOf(await readEntriesAt(sql, head.revision));
  const book = perCollection<Record<CollectionName, Map<string, Item>>>((name) => new Map(itemsIn(earlier.book, name)));
  for (const { collection, id, after } of changes) {
    if (after) book[collection].set(id, after);
    else book[collection].delete(id);
  }
  return book as Book;
}

function snapshotOf(head: RulesHead, book: Book): Snapshot {
  return { ...head, book, compiled: compileRules(book, head.revision) };
}
