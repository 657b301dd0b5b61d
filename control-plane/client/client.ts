// Not on fetch, which refuses some ports and takes no CA of the caller's.
import { type IncomingMessage, request as plainRequest } from "node:http";
import { request as secureRequest } from "node:https";
import { text } from "node:stream/consumers";
import { reasonOf } from "../problem.js";
import type { Operations, Problem } from "./operations.js";

export interface ClientOptions {
  /** Of the API, such as `http://127.0.0.1:7070`. It may have a path. */
  url: string;
  token: string;
  /** In PEM: what an `https` API is verified against. By default, Node's own CAs. */
  ca?: string;
  /** For each call. By default five minutes, since hashing the passwords of a large config is slow. */
  timeoutMs?: number;
}

/** A method and a path, as in `GET /v1/routes/{id}`. */
export type Operation = keyof Operations;
export type Answer<Name extends Operation> = Operations[Name] extends { answer: infer Body } ? Body : undefined;
export type CallOptions<Name extends Operation> = Operations[Name]["request"];

export interface Result<Name extends Operation> {
  answer: Answer<Name>;
  status: number;
  /** For `ifMatch` of a later write. */
  etag: string | undefined;
  /** The nodes that have not yet confirmed a write. */
  pending: string[];
}

type Arguments<Name extends Operation> =
  Record<string, never> extends CallOptions<Name> ? [options?: CallOptions<Name>] : [options: CallOptions<Name>];

interface Page<Item = unknown> {
  items: Item[];
  next: string | null;
}

/** The operations that answer in pages. */
export type Listing = { [Name in Operation]: Answer<Name> extends Page ? Name : never }[Operation];
export type Listed<Name extends Listing> = Answer<Name> extends Page<infer Item> ? Item : never;

interface Parts {
  params?: Record<string, string | number>;
  query?: Record<string, string | number | undefined>;
  body?: unknown;
  ifMatch?: string;
}

/** The API answered with problem details. */
export class Refusal extends Error {
  override readonly name = "Refusal";
  readonly status: number;
  /** With status 400: the fields at fault. */
  readonly errors: { path: string; message: string }[];

  constructor({ status, detail, errors = [] }: Problem) {
    super(detail);
    this.status = status;
    this.errors = errors;
  }
}

/** No answer came, or it was not Larder's. A write may or may not have been made. */
export class Unreachable extends Error {
  override readonly name = "Unreachable";
}

function targetOf(template: string, { params = {}, query = {} }: Parts): string {
  const path = template.replace(/\{(\w+)\}/g, (_, name: string) => {
    const value = String(params[name] ?? "");
    // A URL's parser would resolve these, and so make another operation of the call.
    if (["", ".", ".."].includes(value)) throw new TypeError(`params.${name} cannot be ${JSON.stringify(value)}`);
    return encodeURIComponent(value);
  });
  const search = new URLSearchParams();
  for (const [name, value] of Object.entries(query)) if (value !== undefined) search.set(name, String(value));
  return search.size === 0 ? path : `${path}?${search.toString()}`;
}

function parseJson(content: string): unknown {
  try {
    return JSON.parse(content);
  } catch {
    return undefined;
  }
}

export class LarderClient {
  readonly #options: ClientOptions;

  constructor(options: ClientOptions) {
    this.#options = { ...options, url: options.url.replace(/\/+$/, "") };
  }

  /** Rejects with `Refusal` or `Unreachable`. Nothing is tried twice. */
  call<Name extends Operation>(name: Name, ...[options]: Arguments<Name>): Promise<Result<Name>> {
    return this.#call(name, options ?? {}) as Promise<Result<Name>>;
  }

  /** Every item of a listing. `limit` is the size of a page, each of which is read when it is needed. */
  async *list<Name extends Listing>(name: Name, limit?: number): AsyncGenerator<Listed<Name>, void> {
    let after: string | undefined;
    do {
      const page = (await this.#call(name, { query: { limit, after } })).answer as Page<Listed<Name>>;
      yield* page.items;
      after = page.next ?? undefined;
    } while (after !== undefined);
  }

  async #call(name: Operation, parts: Parts): Promise<Omit<Result<Operation>, "answer"> & { answer: unknown }> {
    const { url } = this.#options;
    const [method = "", template = ""] = name.split(" ");
    const { response, content } = await this.#exchange(method, url + targetOf(template, parts), parts);
    const { statusCode: status = 0, headers } = response;
    const answer = headers["content-type"]?.includes("json") ? parseJson(content) : undefined;
    const problem = answer as Partial<Problem> | null | undefined;
    if (status >= 400 && problem?.detail !== undefined) throw new Refusal({ ...(problem as Problem), status });
    if (status >= 300 || (answer === undefined && status !== 204)) {
      throw new Unreachable(`${url} answered ${status}, and not as Larder's API does`);
    }
    const pending = [...(String(headers["larder-pending"] ?? "").match(/[^,\s]+/g) ?? [])];
    return { answer, status, etag: headers.etag, pending };
  }

  async #exchange(method: string, target: string, { body, ifMatch }: Parts) {
    const { url, token, ca, timeoutMs = 300_000 } = this.#options;
    const headers = {
      authorization: `Bearer ${token}`,
      ...(body !== undefined && { "content-type": "application/json" }),
      ...(ifMatch !== undefined && { "if-match": ifMatch }),
    };
    const json = body === undefined ? undefined : JSON.stringify(body);
    const request = /^https:/i.test(url) ? secureRequest : plainRequest;
    const signal = AbortSignal.timeout(timeoutMs);
    try {
      const response = await new Promise<IncomingMessage>((resolve, reject) => {
        request(target, { method, headers, ca, signal, agent: false }, resolve).on("error", reject).end(json);
      });
      return { response, content: await text(response) };
    } catch (error) {
      const reason = signal.aborted ? `no answer in ${timeoutMs / 1000} s` : reasonOf(error);
      throw new Unreachable(`cannot reach the API at ${url}: ${reason}`, { cause: error });
    }
  }
}
