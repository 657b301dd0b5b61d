// The few request headers that the memory tier looks at. `ngx.req.get_headers` would make a string of each of a browser's
// names and values, which takes a third of a hot hit's time. This calls the C functions behind it, as lua-resty-core
// declares them, and skips a header by its name's length and first letter.
import * as ffi from "ffi";
import { clear_tab, get_request } from "resty.core.base";
import { allocate, type CArray } from "../system/libc";

interface Text {
  data: CArray;
  len: number;
}

type Entries = LuaTable<number, { key: Text; value: Text }>;

/** @noSelf */
interface Module {
  ngx_http_lua_ffi_req_get_headers_count(request: unknown, limit: number, truncated: CArray): number;
  ngx_http_lua_ffi_req_get_headers(request: unknown, entries: Entries, count: number, asSpelt: number): number;
}

const C = ffi.C as Module;
const MAX_HEADERS = 64;
const entries = allocate(`ngx_http_lua_ffi_table_elt_t[${MAX_HEADERS}]`) as Entries;
const truncated = allocate("int[1]") as CArray;
const hints = allocate("uint8_t[8192]") as CArray;
const hintOf = (length: number, firstByte: number) => ((length & 31) << 8) + firstByte;

/** True for a header that is read; false for one that sends a request the long way. */
const watched = new LuaMap<string, boolean>();

export function watchHeader(name: string, isAllowed = true): void {
  hints.set(hintOf(name.length, string.byte(name)), 1);
  watched.set(name, watched.get(name) ?? isAllowed);
}

/** Reused, so that a hot hit allocates nothing and never waits for the garbage collector. */
const headers = new LuaMap<string, string>();

/** The watched headers, until the next call; undefined if the request has one that is not allowed, or one twice. */
export function glance(): LuaMap<string, string> | undefined {
  const request = get_request();
  const count = C.ngx_http_lua_ffi_req_get_headers_count(request, MAX_HEADERS, truncated);
  if (truncated.get(0) !== 0 || C.ngx_http_lua_ffi_req_get_headers(request, entries, count, 0) !== 0) return undefined;
  clear_tab(headers);
  for (const at of $range(0, count - 1)) {
    const { key, value } = entries.get(at);
    if (hints.get(hintOf(key.len, key.data.get(0))) === 0) continue;
    const name = ffi.string(key.data, key.len);
    const isAllowed = watched.get(name);
    if (isAllowed === false || headers.has(name)) return undefined;
    if (isAllowed === true) headers.set(name, ffi.string(value.data, value.len));
  }
  return headers;
}
