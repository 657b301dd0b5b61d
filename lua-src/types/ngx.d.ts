// The part of lua-nginx-module's API that Larder calls.
/** @noSelfInFile */

/** Lower-case names; a list stands for repeated lines. */
type HeaderMap = LuaMap<string, string | string[]>;

interface SharedDict<Value> {
  get(key: string): Value | undefined;
  set(key: string, value: Value, ttl?: number): boolean;
  /** Fails rather than evict another entry. */
  safe_set(key: string, value: Value, ttl?: number): boolean | undefined;
  add(key: string, value: Value, ttl?: number): boolean | undefined;
  safe_add(key: string, value: Value, ttl?: number): boolean | undefined;
  incr(key: string, step: number, initial?: number, initialTtl?: number): number | undefined;
  delete(key: string): void;
  flush_all(): void;
  flush_expired(): void;
  get_keys(limit: number): string[];
  capacity(): number;
  free_space(): number;
}

interface Cosocket {
  settimeouts(connect: number, send: number, read: number): void;
  connect(address: string, port?: number): LuaMultiReturn<[number | undefined, string | undefined]>;
  send(data: string | string[]): LuaMultiReturn<[number | undefined, string | undefined]>;
  receive(length: number): LuaMultiReturn<[string | undefined, string]>;
  receive(pattern: "*l"): string | undefined;
  receiveany(limit: number): string | undefined;
  close(): void;
}

declare namespace ngx {
  const ERR: number;
  const WARN: number;
  const ERROR: number;
  let status: number;
  const ctx: Record<string, unknown>;
  const header: Record<string, string | number | string[] | undefined>;
  /** In a body filter: 1 is the piece of the body, 2 whether it is the last. */
  const arg: LuaTable<1 | 2, string | boolean | undefined>;
  const config: { prefix(this: void): string };
  const shared: Record<string, unknown>;

  function log(level: number, ...parts: (string | number)[]): void;
  function print(text: string): void;
  function send_headers(): void;
  function flush(wait: boolean): number | undefined;
  function eof(): number | undefined;
  function exit(status: number): void;
  function exec(location: string): void;
  function sleep(seconds: number): void;
  function get_phase(): string;
  function now(): number;
  function time(): number;
  function http_time(seconds: number): string;
  function parse_http_time(text: string): number | undefined;
  function md5(text: string): string;
  function md5_bin(text: string): string;
  function crc32_long(text: string): number;
  function encode_base64(bytes: string): string;
  function decode_base64(text: string): string | undefined;
  function escape_uri(text: string): string;
  function run_worker_thread(
    pool: string,
    module: string,
    name: string,
    ...values: (string | number)[]
  ): LuaMultiReturn<[boolean, unknown]>;

  namespace req {
    function get_method(): string;
    function start_time(): number;
    function get_headers(limit: 0): HeaderMap;
    function get_headers(limit: number): LuaMultiReturn<[HeaderMap, "truncated" | undefined]>;
    function set_header(name: string, value: string | string[] | undefined): void;
    function set_uri(path: string): void;
    function http_version(): number | undefined;
    function read_body(): void;
    function get_body_data(): string | undefined;
    function get_body_file(): string | undefined;
  }
  namespace resp {
    function get_headers(limit: number, asSpelt?: boolean): HeaderMap;
  }
  namespace re {
    /** Groups that took no part in the match are `false`. */
    function match(
      subject: string,
      pattern: string,
      options: string,
    ): LuaMultiReturn<[LuaMap<number, string | false> | undefined, string | undefined]>;
    function find(
      subject: string,
      pattern: string,
      options: string,
      from?: { pos: number },
    ): LuaMultiReturn<[number | undefined, number | undefined, string | undefined]>;
  }
  namespace socket {
    function tcp(): Cosocket;
  }
  namespace thread {
    interface Thread<Result> {
      readonly result?: Result;
    }
    function spawn<Values extends unknown[], Result>(
      work: (...values: Values) => Result,
      ...values: Values
    ): Thread<Result>;
    function kill(thread: Thread<unknown>): void;
    function wait<Result>(thread: Thread<Result>): LuaMultiReturn<[boolean, Result]>;
  }
  namespace timer {
    function at(delay: number, callback: (premature: boolean) => void): unknown;
    function every(interval: number, callback: (premature: boolean) => void): unknown;
  }
  namespace worker {
    function id(): number;
    function pid(): number;
    function count(): number;
    function exiting(): boolean;
  }
}

// `var` is a reserved word, so it cannot be declared in the namespace above.
/** @customName ngx.var */
declare const ngxVar: Record<string, string | undefined>;
