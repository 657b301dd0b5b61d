// The Lua libraries that Larder uses.
/** @noSelfInFile */

/** @noResolution */
declare module "cjson.safe" {
  export function encode(value: unknown): string;
  export function decode(text: string): unknown;
}

/** @noResolution */
declare module "ffi" {
  export const os: string;
  export const C: unknown;
  export function cdef(declarations: string): void;
  export function cast(type: unknown, value: unknown): unknown;
  export function string(pointer: unknown, length?: number): string;
  export function sizeof(type: string): number;
  export function copy(to: unknown, from: string, length: number): void;
}

/** @noResolution */
declare module "ngx.balancer" {
  export function set_current_peer(address: string, port: number): void;
  export function recreate_request(): void;
  export function set_more_tries(count: number): void;
  export function set_timeouts(connect: number, send: number, read: number): void;
}

/** @noResolution */
declare module "ngx.resp" {
  export function add_header(name: string, value: string | string[]): void;
}

/** @noResolution */
declare module "ngx.semaphore" {
  export interface Semaphore {
    wait(seconds: number): boolean | undefined;
    post(count: number): void;
  }
  /** @customName new */
  export function create(): Semaphore;
}

/** @noResolution */
declare module "ngx.ssl" {
  export function server_name(): string | undefined;
  export function parse_pem_cert(pem: string): unknown;
  export function parse_pem_priv_key(pem: string): unknown;
  export function set_cert(chain: unknown): boolean | undefined;
  export function set_priv_key(key: unknown): boolean | undefined;
}

/** @noResolution */
declare module "string.buffer" {
  export function encode(value: unknown): string;
  export function decode(bytes: string): unknown;
  export interface Buffer {
    reset(): void;
    put(...parts: (string | number)[]): void;
    tostring(): string;
  }
  /** @customName new */
  export function create(): Buffer;
}

/** @noResolution */
declare module "resty.core.base" {
  export function get_request(): unknown;
  export function clear_tab(table: object): void;
}
