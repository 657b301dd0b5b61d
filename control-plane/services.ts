import { Fleet } from "./push/fleet.js";
import { type Plan, Rulebook, type WriteOptions, type Written } from "./rulebook.js";
import type { Listener } from "./rules/surroundings.js";
import { Database } from "./store/database.js";
import { Replicas } from "./store/replicas.js";
import { deriveNodeToken, tokenDigest } from "./tokens.js";

export interface ServiceOptions {
  databaseUrl: string;
  token: string;
  /** Absent: derived from `token`. */
  nodeToken?: string;
  /** In PEM: what the certificates of nodes are verified against. Absent: the system's CAs. */
  clusterCa?: string;
  /** How long a node may be silent before it is forgotten. Absent: for ever. */
  nodeExpirySeconds?: number;
  /** The node that must serve the current rules for the control plane to be ready. */
  requiredNode?: string;
  /** With its links resolved. No rule may name a file or a socket in it. */
  dataFolder?: string;
  log: (line: string) => void;
}

/** The parts of a control plane, wired together. */
export class Services {
  readonly database: Database;
  readonly rulebook: Rulebook;
  readonly fleet: Fleet;
  readonly replicas: Replicas;
  readonly nodeToken: string;
  readonly log: (line: string) => void;
  /** Where the API listens, once it does. */
  apiListeners: Listener[] = [];
  readonly #privateFolders: string[];

  constructor({ databaseUrl, token, nodeToken, clusterCa, requiredNode, dataFolder, log }: ServiceOptions) {
    this.#privateFolders = dataFolder === undefined ? [] : [dataFolder];
    this.database = new Database(databaseUrl);
    this.rulebook = new Rulebook(this.database);
    this.replicas = new Replicas(this.database, databaseUrl);
    this.nodeToken = nodeToken ?? deriveNodeToken(token);
    const { database, rulebook, replicas } = this;
    const access = {
      nodeToken: this.nodeToken,
      clusterCa,
      tokenDigest: tokenDigest(token).toString("hex"),
    };
    this.fleet = new Fleet({ database, rulebook, replicas, log, ...access }, requiredNode);
    this.log = log;
  }

  /** Commits an edit and waits for the nodes; also when nothing changed, as the caller may be trying again. */
  async changeRules(plan: Plan, options: WriteOptions): Promise<Written & { pending: string[] }> {
    const { surroundings } = this.fleet;
    surroundings.listeners.push(...this.apiListeners);
    surroundings.privateFolders.push(...this.#privateFolders);
    const written = await this.rulebook.write(plan, surroundings, options);
    return { ...written, pending: options.dryRun ? [] : (await this.fleet.confirm("rules")).pending };
  }

  async close(): Promise<void> {
    this.fleet.close();
    await this.database.close();
  }
}
