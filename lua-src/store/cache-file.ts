// nginx's cache files. Each carries, among its headers, all that its record says, so the index can be rebuilt from them.
//
//   Larder-Entry: FORMAT STAMP GENERATION   the stamp is a state and the file's size, written when the file is published
//   Larder-Meta: JSON
import { encode } from "cjson.safe";
import { field, parseLines } from "../http/fields";
import { diskAt } from "../settings";
import { fileSize } from "../system/files";
import { decodeOwn } from "../system/json";
import type { Subject } from "./marks";
import type { Place, Stored } from "./record";
import { storeId } from "./state";

export interface Meta {
  subject: Subject;
  vary: string[];
  /** Its body is a GraphQL reply, which is kept only if it has no errors. */
  graphql: boolean;
  /** For a part: the key, in hex, of the object that it belongs to. */
  whole?: string;
  record: Stored;
}

export interface CacheFile extends Meta {
  path: string;
  headers: HeaderMap;
  /** "new" until it is published; "damaged" if its size has changed since. */
  state: "new" | "published" | "damaged";
  stampOffset: number;
}

const FORMAT = "\r\nLarder-Entry: 1 ";
const STAMP_LENGTH = 16;
/** nginx keeps the offset of a body in 16 bits. */
export const MAX_HEAD = 65535;

export function slotKey(slot: number): string {
  return `${storeId()}.${slot}`;
}

export function pathOfName(disk: number, name: string): string {
  return `${diskAt(disk).path}/objects/${string.sub(name, 32)}/${string.sub(name, 30, 31)}/${name}`;
}

export function pathOf(place: Place): string {
  return pathOfName(place.disk, ngx.md5(slotKey(place.slot)));
}

/** Whether the file is gone, now or before. */
export function removeFile(path: string): boolean {
  return os.remove(path)[0] === true || fileSize(path) === undefined;
}

export function entryHeader(generation: number): string {
  return `1 ${string.rep("-", STAMP_LENGTH)} ${generation}`;
}

export function generationIn(header: string | undefined): number | undefined {
  return header === undefined ? undefined : tonumber(string.sub(header, STAMP_LENGTH + 4));
}

function recode(meta: Meta, code: (this: void, text: string) => string | undefined): Meta {
  const { subject, record } = meta;
  return {
    ...meta,
    subject: { ...subject, primary: code(subject.primary) ?? "", key: code(subject.key) ?? "" },
    record: { ...record, tags: code(record.tags) ?? "" },
  };
}

export function metaHeader(meta: Meta): string {
  return encode(recode(meta, ngx.encode_base64));
}

/** The file's text up to its body, and where nginx's own header and key end. */
function readHead(file: LuaFile): LuaMultiReturn<[string | undefined, number]> {
  let text = file.read(4096) ?? "";
  const [, keyEnd] = string.find(text, `\nKEY: ${storeId()}%.%d+\n`);
  if (keyEnd === undefined) return $multi(undefined, 0);
  let [, end] = string.find(text, "\r\n\r\n", keyEnd, true);
  if (end === undefined) {
    text += file.read(MAX_HEAD) ?? "";
    [, end] = string.find(text, "\r\n\r\n", keyEnd, true);
  }
  return $multi(end === undefined ? undefined : string.sub(text, 1, end), keyEnd);
}

/** Undefined if there is no such file, or it is not a whole head written by this store. */
export function readCacheFile(path: string): CacheFile | undefined {
  const [file] = io.open(path, "rb");
  if (file === undefined) return undefined;
  const [head, keyEnd] = readHead(file);
  const [size] = file.seek("end");
  file.close();
  if (head === undefined || size === undefined) return undefined;

  const [, stampOffset] = string.find(head, FORMAT, keyEnd, true);
  const headers = parseLines(string.sub(head, keyEnd + 1));
  const written = decodeOwn<Meta>(field(headers, "larder-meta"));
  if (stampOffset === undefined || written === undefined) return undefined;
  const meta = recode(written, ngx.decode_base64);
  const mood = string.sub(head, stampOffset + 1, stampOffset + 1);
  const stampedSize = tonumber(string.sub(head, stampOffset + 2, stampOffset + STAMP_LENGTH));
  meta.record.fileSize = size;
  meta.record.headSize = head.length;
  meta.record.softPurged = mood === "s";
  const state = mood === "-" ? "new" : stampedSize === size ? "published" : "damaged";
  return { ...meta, path, headers, state, stampOffset };
}

export function readBody(file: CacheFile): string | undefined {
  const [handle] = io.open(file.path, "rb");
  if (handle === undefined) return undefined;
  handle.seek("set", file.record.headSize);
  const body = handle.read("*a");
  handle.close();
  return body;
}

/** Records in the file that it is whole at its present size, and whether it is soft-purged. */
export function stamp(file: CacheFile): boolean {
  const [handle] = io.open(file.path, "r+b");
  if (handle === undefined) return false;
  handle.seek("set", file.stampOffset);
  handle.write(string.format("%s%015.0f", file.record.softPurged ? "s" : "p", file.record.fileSize));
  return (handle.close() as boolean | undefined) === true;
}
