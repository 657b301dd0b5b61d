// The calls of lua-src/protocol/push.ts, to one node.
import { Agent, type IncomingMessage, request, type RequestOptions } from "node:http";
import { Agent as SecureAgent } from "node:https";
import { text } from "node:stream/consumers";
import type { ExplainRequest, Explanation } from "../../lua-src/protocol/explain.js";
import type { Cursor, NodeState, Parcel, PurgeBatch, Receipt, Roster } from "../../lua-src/protocol/push.js";
import type { Family, Report } from "../../lua-src/protocol/report.js";
import type { Manifest } from "../../lua-src/protocol/rules.js";
import type { ServerHealth } from "../../lua-src/protocol/upstreams.js";
import { Malformed } from "../input/fields.js";
import type { Listener } from "../rules/surroundings.js";
import { parseEndpoint } from "../rules/upstreams/endpoint.js";
import type { NodeAddress } from "../store/nodes.js";

export interface NodeAccess {
  /** Never the admin token: whoever registers a node gets this sent to its address. */
  nodeToken: string;
  /** In PEM, for nodes that speak HTTPS. Absent: the system's. */
  clusterCa?: string;
}

const questionTimeoutMs = 3000;
const pushTimeoutMs = 15_000;
/** The node first asks the route's auth and segment services, and may then probe the origin. */
const explainTimeoutMs = 25_000;

/** The node answered, and not with success. */
export class NodeRefusal extends Error {
  constructor(
    readonly status: number,
    readonly detail: string,
  ) {
    super(`it answered ${status}: ${detail}`);
  }
}

export function parseAdminUrl(adminUrl: string): (Listener & { protocol: string }) | { socketPath: string } {
  if (adminUrl.startsWith("unix:/")) return { socketPath: adminUrl.slice("unix:".length) };
  if (!/^https?:\/\//i.test(adminUrl)) throw new Malformed("must be http://HOST:PORT, https://HOST:PORT or unix:/PATH");
  const { scheme, host, port } = parseEndpoint(adminUrl);
  return { protocol: `${scheme}:`, host, port };
}

function encode(body: object): Buffer {
  return Buffer.from(JSON.stringify(body));
}

export class AdminClient {
  readonly #name: string;
  readonly #options: RequestOptions;
  readonly #agent: Agent;
  #closed = false;

  constructor({ name, adminUrl }: NodeAddress, { nodeToken, clusterCa }: NodeAccess) {
    const isSecure = /^https:/i.test(adminUrl);
    this.#name = name;
    this.#agent = isSecure ? new SecureAgent({ keepAlive: true, ca: clusterCa }) : new Agent({ keepAlive: true });
    this.#options = {
      ...parseAdminUrl(adminUrl),
      agent: this.#agent,
      headers: { authorization: `Bearer ${nodeToken}`, "content-type": "application/json" },
    };
  }

  state(): Promise<NodeState> {
    return this.#callForState("GET", "/v1/state", questionTimeoutMs);
  }

  putRules(manifest: Manifest, replaces: string): Promise<NodeState> {
    const path = `/v1/rules?replaces=${encodeURIComponent(replaces)}`;
    return this.#callForState("PUT", path, pushTimeoutMs, encode(manifest));
  }

  async putShard(digest: string, shard: Buffer): Promise<void> {
    await this.#call("PUT", `/v1/shards?digest=${digest}`, pushTimeoutMs, shard);
  }

  putRoster(roster: Roster): Promise<NodeState> {
    return this.#callForState("PUT", "/v1/roster", questionTimeoutMs, encode(roster));
  }

  async nextParcel(receipt: Receipt | undefined): Promise<Parcel> {
    return this.#own((await this.#call("POST", "/v1/outbox", pushTimeoutMs, encode({ receipt }))) as Parcel);
  }

  purge(batch: PurgeBatch): Promise<NodeState> {
    return this.#callForState("POST", "/v1/purges", pushTimeoutMs, encode(batch));
  }

  reset(cursor: Cursor): Promise<NodeState> {
    return this.#callForState("POST", "/v1/reset", pushTimeoutMs, encode({ cursor }));
  }

  markSynced(): Promise<NodeState> {
    return this.#callForState("POST", "/v1/synced", questionTimeoutMs);
  }

  async explain(question: ExplainRequest): Promise<Explanation> {
    return (await this.#call("POST", "/v1/explain", explainTimeoutMs, encode(question))) as Explanation;
  }

  async report(): Promise<Report> {
    return (await this.#call("GET", "/v1/report", questionTimeoutMs)) as Report;
  }

  async metrics(): Promise<Family[]> {
    return ((await this.#call("GET", "/v1/metrics", questionTimeoutMs)) as { families: Family[] }).families;
  }

  async poolHealth(id: string): Promise<ServerHealth[]> {
    const path = `/v1/health?upstream=${encodeURIComponent(id)}`;
    return ((await this.#call("GET", path, questionTimeoutMs)) as { servers: ServerHealth[] }).servers;
  }

  close(): void {
    this.#closed = true;
    this.#agent.destroy();
  }

  #own<Answer extends { name: string }>(answer: Answer): Answer {
    // Addresses are reused, and one node's confirmation must not count for another.
    if (answer.name !== this.#name) throw new Error("another node answers at its address");
    return answer;
  }

  async #callForState(method: string, path: string, timeoutMs: number, body?: Buffer): Promise<NodeState> {
    const state = this.#own((await this.#call(method, path, timeoutMs, body)) as NodeState);
    // Lua has one value for an empty list and an empty object.
    return { ...state, zones: Array.isArray(state.zones) ? state.zones : [] };
  }

  async #call(method: string, path: string, timeoutMs: number, body?: Buffer): Promise<unknown> {
    const signal = AbortSignal.timeout(timeoutMs);
    try {
      const response = await this.#send({ ...this.#options, method, path, signal }, body);
      const content = await text(response);
      if (response.statusCode !== 200) throw new NodeRefusal(response.statusCode ?? 0, detailOf(content));
      return JSON.parse(content);
    } catch (error) {
      throw signal.aborted ? new Error(`it did not answer within ${timeoutMs / 1000} s`) : error;
    }
  }

  #send(options: RequestOptions, body?: Buffer): Promise<IncomingMessage> {
    if (this.#closed) return Promise.reject(new Error("it is no longer registered"));
    return new Promise((resolve, reject) => {
      const outgoing = request(options, resolve);
      outgoing.on("error", (error: NodeJS.ErrnoException) => {
        // A kept-alive connection may have closed unnoticed. Every call is safe to repeat.
        const wasClosed = outgoing.reusedSocket && (error.code === "ECONNRESET" || error.code === "EPIPE");
        if (wasClosed) this.#send(options, body).then(resolve, reject);
        else reject(error);
      });
      outgoing.end(body);
    });
  }
}

function detailOf(content: string): string {
  try {
    const { detail, title } = JSON.parse(content) as { detail?: string; title?: string };
    return detail ?? title ?? "no detail";
  } catch {
    return "not problem details";
  }
}
