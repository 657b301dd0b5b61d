// The one way in which commands speak to the API. The types are the server's own.
import { request as plainRequest, type IncomingMessage } from "node:http";
import { request as secureRequest } from "node:https";
import { text } from "node:stream/consumers";
import type { z } from "zod";
import type { Purge } from "../../../lua-src/protocol/push.js";
import type { differenceSchema } from "../../api/conventions.js";
import type { Explained, Question } from "../../api/explain.js";
import type { nodeSchema } from "../../api/nodes.js";
import type { Advice } from "../../api/reasons.js";
import type { Stats } from "../../api/stats.js";
import type { FieldError } from "../../input/invalid.js";
import { reasonOf } from "../../problem.js";
import type { Confirmations } from "../../push/fleet.js";
import type { Config } from "../../rules/config.js";
import type { NamedToken } from "../../store/named-tokens.js";
import { findToken } from "../data-folder.js";

export interface ClientFlags {
  api: string;
  dataDir: string;
  json?: boolean;
}

/** As it comes out of JSON. */
type Wire<Item> = {
  [Field in keyof Item]: Date extends Item[Field] ? Exclude<Item[Field], Date> | string : Item[Field];
};

export type Difference = z.infer<typeof differenceSchema>;

interface Calls {
  "GET /v1/config": { answer: Required<Config> };
  "PUT /v1/config": { body: Config; answer: Difference };
  "POST /v1/purges": { body: Purge; answer: Confirmations & { id: number } };
  "POST /v1/explain": { body: Question; answer: Explained };
  "GET /v1/nodes": { answer: { items: Wire<z.infer<typeof nodeSchema>>[] } };
  "GET /v1/stats": { answer: Stats };
  "GET /v1/reasons": { answer: { items: Advice[] } };
  "GET /v1/tokens": { answer: { items: Wire<NamedToken>[] } };
  "POST /v1/tokens": { body: { name: string; scopes: string[] }; answer: Wire<NamedToken> & { token: string } };
  "DELETE /v1/tokens": { answer: undefined };
}

interface Options<Call> {
  body?: Call extends { body: infer Body } ? Body : never;
  /** Follows the path as it is. */
  suffix?: string;
  ifMatch?: string;
}

/** The API answered with problem details. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    detail: string,
    readonly errors: FieldError[] = [],
  ) {
    super(detail);
  }
}

/** Hashing the passwords of a large file is slow. */
const timeoutMs = 300_000;

function tokenIn(dataDir: string): string {
  const token = findToken(dataDir);
  if (token === undefined)
    throw new Error(`no token in ${dataDir}; set LARDER_TOKEN, or name the folder with --data-dir`);
  return token.value;
}

export class ApiClient {
  readonly #url: string;
  readonly #token: string;

  constructor({ api, dataDir }: ClientFlags) {
    this.#url = api;
    this.#token = tokenIn(dataDir);
  }

  async call<Name extends keyof Calls>(name: Name, { body, suffix = "", ifMatch }: Options<Calls[Name]> = {}) {
    const [method = "", path = ""] = name.split(" ");
    const response = await this.#send(method, path + suffix, body, ifMatch).catch((error: unknown) => {
      throw new Error(`cannot reach the API at ${this.#url}: ${reasonOf(error)}; name it with --api`, { cause: error });
    });
    const { statusCode: status = 0, headers } = response;
    const content = await text(response);
    const isJson = headers["content-type"]?.includes("json") === true;
    const parsed: unknown = isJson ? JSON.parse(content) : undefined;
    const { detail, errors } = (parsed ?? {}) as { detail?: string; errors?: FieldError[] };
    if (status >= 400 && detail !== undefined) throw new Refusal(status, detail, errors);
    if (status >= 300 || (!isJson && status !== 204)) {
      throw new Error(`${this.#url} answered ${status}, and not as Larder's API does; name that with --api`);
    }
    const pending = String(headers["larder-pending"] ?? "").match(/[^,\s]+/g) ?? [];
    return { answer: parsed as Calls[Name]["answer"], etag: headers.etag, pending: [...pending] };
  }

  #send(method: string, path: string, body: unknown, ifMatch: string | undefined): Promise<IncomingMessage> {
    const headers = {
      authorization: `Bearer ${this.#token}`,
      ...(body !== undefined && { "content-type": "application/json" }),
      ...(ifMatch !== undefined && { "if-match": ifMatch }),
    };
    const request = /^https:/i.test(this.#url) ? secureRequest : plainRequest;
    return new Promise((resolve, reject) => {
      request(this.#url + path, { method, headers, agent: false, signal: AbortSignal.timeout(timeoutMs) }, resolve)
        .on("error", reject)
        .end(body === undefined ? undefined : JSON.stringify(body));
    });
  }
}
