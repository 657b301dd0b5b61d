// Tables that pass between the workers of one nginx. LuaJIT's own format takes a fifth of JSON's instructions, most of
// which go into printing numbers. It may change with LuaJIT, so it is never written to disk or sent to another node.
import { decode, encode } from "string.buffer";

export function pack(value: object): string {
  return encode(value);
}

// eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- the caller knows what it packed
export function unpack<Shape extends object>(bytes: string | undefined): Shape | undefined {
  return bytes === undefined ? undefined : (decode(bytes) as Shape);
}
