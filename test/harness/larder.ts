// One `larder` process, run as a user runs it.

import type { ChildProcess } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { expect } from "vitest";
import { issue } from "./certificates.js";
import type { ApiResponse, HeaderLines, Incoming, Reply, RequestOptions } from "./client.js";
import { open, readReply, send, sendRaw, withDefaults } from "./client.js";
import { spawnLarder, type SpawnOptions } from "./command.js";
import { Complaints } from "./complaints.js";
import { openSecure } from "./http2.js";
import { isLeftover } from "./leftovers.js";
import type { Handler } from "./origin.js";
import { descendants, killIfAlive, type ProcessInfo, survivors } from "./processes.js";
import { newDatabase, overHttp2 } from "./run.js";
import { freePort, makeFolder, removeFolder } from "./scratch.js";
import { createSite, type RouteFields, type Site } from "./site.js";
import { until } from "./waiting.js";

export interface LarderOptions {
  flags?: string[];
  env?: Record<string, string>;
  workers?: number;
  /** A folder that the test removes itself. By default, a new one. */
  dataDir?: string;
  /** Listens for HTTPS, with no certificate until the test adds one. The run over HTTP/2 adds its own. */
  tls?: boolean;
  /** Starts a Postgres of its own, as it also does with `dataDir`. By default it gets a database in the run's. */
  ownPostgres?: boolean;
  spawn?: Omit<SpawnOptions, "env">;
}

export type Command = "start" | "control" | "edge";

const ownCertificate = issue(["larder.test"]).pem;

export class Larder {
  port = 0;
  tlsPort = 0;
  apiPort = 0;
  /** Of `larder edge` only. */
  adminPort = 0;
  dataDir = "";
  token = "";
  /** All that it has printed, on both streams and over all restarts. */
  log = "";

  private databaseUrl: string | undefined;
  private child: ChildProcess | undefined;
  private closed: Promise<unknown> = Promise.resolve();
  private readonly complaints = new Complaints();

  constructor(
    private readonly command: Command,
    private options: LarderOptions,
    /** Whose API an edge is driven through. */
    private readonly control?: Larder,
  ) {}

  get pid(): number {
    return this.child?.pid ?? Number.NaN;
  }

  get apiUrl(): string {
    return `http://127.0.0.1:${this.apiPort}`;
  }

  get isRunning(): boolean {
    return this.child?.exitCode === null && this.child.signalCode === null;
  }

  async start(): Promise<void> {
    this.dataDir ||= this.options.dataDir ?? makeFolder();
    this.port ||= await freePort();
    this.apiPort ||= this.control?.apiPort ?? (await freePort());
    if (this.command === "edge") this.adminPort ||= await freePort();
    if (overHttp2 || this.options.tls) this.tlsPort ||= await freePort();
    const { flags = [], workers = 2, spawn, dataDir, ownPostgres = dataDir !== undefined } = this.options;
    if (this.command !== "edge" && !ownPostgres) this.databaseUrl ??= await newDatabase(this.command === "start");

    const env: Record<string, string> = {
      ...(this.databaseUrl && { LARDER_DATABASE_URL: this.databaseUrl }),
      // So that the cache's rules are tested both with the memory tier and without it.
      ...(overHttp2 && { LARDER_MEMORY_SIZE: "0" }),
      ...this.options.env,
    };
    const node = ["--listen", `127.0.0.1:${this.port}`, "--workers", String(workers)];
    if (this.tlsPort !== 0) node.push("--tls-listen", `127.0.0.1:${this.tlsPort}`);
    const api = ["--api", `127.0.0.1:${this.apiPort}`];
    const edge = [...node, "--control", this.apiUrl, "--admin-listen", `127.0.0.1:${this.adminPort}`];
    const own = { start: [...node, ...api], control: api, edge }[this.command];
    const child = spawnLarder([this.command, "--data-dir", this.dataDir, ...own, ...flags], { ...spawn, env });
    this.child = child;
    this.closed = once(child, "close");

    await new Promise<void>((resolve, reject) => {
      for (const input of [child.stdout, child.stderr]) {
        createInterface({ input }).on("line", (line) => {
          this.log += `${line}\n`;
          if (!isLeftover(line)) this.complaints.take(line);
          if (line.includes("is ready")) resolve();
        });
      }
      this.closed.then(() => reject(new Error(`larder ${this.command} ended:\n${this.log}`)), reject);
    });
    this.token = env.LARDER_TOKEN || this.control?.token || readFileSync(join(this.dataDir, "token"), "utf8").trim();
    if (this.command !== "edge") await this.keepCertificate();
  }

  private async keepCertificate(): Promise<void> {
    if (overHttp2) expect((await this.api("PUT", "/v1/certificates/tests", ownCertificate)).status).toBeLessThan(300);
  }

  /** A clean stop. Resolves to the exit code. */
  async stop(signal: NodeJS.Signals = "SIGTERM"): Promise<number | null> {
    this.child?.kill(signal);
    return this.exited();
  }

  async exited(): Promise<number | null> {
    await this.closed;
    return this.child?.exitCode ?? null;
  }

  /** `kill -9` of Node, nginx and Postgres. Parents go first, so that none of them replaces a child. */
  async kill(): Promise<void> {
    const processes = this.processes();
    this.child?.kill("SIGKILL");
    for (const { pid } of processes) killIfAlive(pid);
    await this.closed;
    await until(() => survivors(processes).length === 0);
  }

  /** Stops it if it runs, and starts it on the same folder and ports, with the same options but for `changes`. */
  async restart(changes: LarderOptions = {}): Promise<void> {
    await this.stop();
    this.options = { ...this.options, ...changes };
    await this.start();
  }

  async dispose(): Promise<void> {
    await this.stop();
    if (this.options.dataDir === undefined && this.dataDir !== "") removeFolder(this.dataDir);
    this.complaints.renewAll();
    await this.checkLog();
  }

  processes(): ProcessInfo[] {
    return this.isRunning ? descendants(this.pid) : [];
  }

  workerPids(): number[] {
    const workers = this.processes().filter(({ title }) => title.startsWith("nginx: worker process"));
    return workers.map(({ pid }) => pid).sort((a, b) => a - b);
  }

  /** Allows matching lines in nginx's log until the running test ends. */
  expectLog(pattern: RegExp): void {
    this.complaints.announce(pattern);
  }

  async checkLog(): Promise<void> {
    // nginx's lines pass through Larder's event loop, so a round trip brings most of them in time for their own test.
    if (this.isRunning && this.command === "start") {
      await send(this.apiPort, "/healthz", { signal: AbortSignal.timeout(2000) }).catch(() => undefined);
    }
    this.complaints.check();
  }

  /** A string or bytes go as they are; any other body as JSON. */
  async api(method: string, path: string, body?: unknown, headers?: HeaderLines): Promise<ApiResponse> {
    const isRaw = body === undefined || typeof body === "string" || body instanceof Uint8Array;
    const reply = await send(this.apiPort, path, {
      method,
      body: isRaw ? body : JSON.stringify(body),
      headers: withDefaults(headers, {
        Authorization: `Bearer ${this.token}`,
        "Content-Type": body === undefined ? undefined : "application/json",
      }),
    });
    // These replace all the rules, and the certificates with them.
    if (method !== "GET" && /^\/v1\/(config|revisions)/.test(path)) await this.keepCertificate();
    const isJson = reply.text !== "" && reply.headers["content-type"]?.includes("json");
    return { status: reply.status, headers: reply.headers, body: isJson ? JSON.parse(reply.text) : reply.text };
  }

  async purge(purge: object): Promise<ApiResponse> {
    const response = await this.api("POST", "/v1/purges", purge);
    expect(response.status, JSON.stringify(response.body)).toBe(200);
    return response;
  }

  /** Resolves once the head has come. */
  open(path: string, options?: RequestOptions): Promise<Incoming> {
    return overHttp2 && !options?.plain ? openSecure(this.tlsPort, path, options) : open(this.port, path, options);
  }

  async request(path: string, options?: RequestOptions): Promise<Reply> {
    return readReply(await this.open(path, options));
  }

  /** All that comes back until the connection closes, so the last request needs `Connection: close`. */
  raw(text: string | Uint8Array): Promise<string> {
    return sendRaw(this.port, text);
  }

  site(fields: RouteFields, handler: Handler): Promise<Site> {
    return createSite(this, fields, handler);
  }
}
