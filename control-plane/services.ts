import { Fleet } from "./push/fleet.js";
import { type Plan, Rulebook, type WriteOptions, type Written } from "./rulebook.js";
import type { Listener } from "./rules/surroundings.js";
import { Database } from "./store/database.js";

export interface ServiceOptions {
  databaseUrl: string;
  token: string;
  /** The node that must serve the current rules for the control plane to be ready. */
  requiredNode?: string;
  log: (line: string) => void;
}

/** The parts of a control plane, wired together. */
export class Services {
  readonly database: Database;
  readonly rulebook: Rulebook;
  readonly fleet: Fleet;
  readonly log: (line: string) => void;
  /** Where the API listens, once it does. */
  apiListeners: Listener[] = [];

  constructor({ databaseUrl, token, requiredNode, log }: ServiceOptions) {
    this.database = new Database(databaseUrl);
    this.rulebook = new Rulebook(this.database);
    this.fleet = new Fleet({ database: this.database, rulebook: this.rulebook, token, log }, requiredNode);
    this.log = log;
  }

  /** Commits an edit and waits for the nodes; also when nothing changed, as the caller may be trying again. */
  async changeRules(plan: Plan, options: WriteOptions): Promise<Written & { pending: string[] }> {
    const { listeners, zones } = this.fleet.surroundings;
    const written = await this.rulebook.write(
      plan,
      { listeners: [...this.apiListeners, ...listeners], zones },
      options,
    );
    return { ...written, pending: options.dryRun ? [] : (await this.fleet.confirm("rules")).pending };
  }

  async close(): Promise<void> {
    this.fleet.close();
    await this.database.close();
  }
}
