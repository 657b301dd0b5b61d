// nginx's cache files. Each carries, among its headers, all that its record says, so the index can be rebuilt from them.
//
//   Larder-Entry: FORMAT STAMP GENERATION   the stamp is a state and the file's size, written when the file is published
//   Larder-Meta: JSON
import { encode } from "cjson.safe";
import { parseLines } from "../http/fields";
import { diskAt } from "../settings";
import { fileSize, overwrite, readStart } from "../system/files";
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
  /** For `explain`: the record has only digests. */
  tagNames?: string;
  record: Stored;
}

export interface CacheFile extends Meta {
  path: string;
  /** Its header lines. */
  lines: string;
  /** "new" until it is published; "damaged" if its size has changed since. */
  state: "new" | "published" | "damaged";
  stampOffset: number;
}

const FORMAT = "\r\nLarder-Entry: 1 ";
const STAMP_LENGTH = 16;
/** nginx keeps the offset of a body in 16 bits. */
export const MAX_HEAD = 65535;
const USUAL_HEAD = 4096;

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

/** Where nginx's own header and this store's key end, and where the headers do. */
function findHead(text: string): LuaMultiReturn<[number | undefined, number | undefined]> {
  const [, keyStart] = string.find(text, `\nKEY: ${storeId()}.`, 1, true);
  if (keyStart === undefined) return $multi(undefined, undefined);
  return $multi(string.find(text, "\n", keyStart, true)[0], string.find(text, "\r\n\r\n", keyStart, true)[1]);
}

function metaIn(head: string, from: number): Meta | undefined {
  const [, start] = string.find(head, "\r\nLarder-Meta: ", from, true);
  if (start === undefined) return undefined;
  return decodeOwn<Meta>(string.sub(head, start + 1, (string.find(head, "\r\n", start, true)[0] ?? 0) - 1));
}

/** Undefined if there is no such file, or it is not a whole head written by this store. */
export function readCacheFile(path: string): CacheFile | undefined {
  let [text = "", size] = readStart(path, USUAL_HEAD);
  let [keyEnd, end] = findHead(text);
  if (keyEnd !== undefined && end === undefined) {
    [text = "", size] = readStart(path, MAX_HEAD);
    [keyEnd, end] = findHead(text);
  }
  if (keyEnd === undefined || end === undefined) return undefined;

  const head = string.sub(text, 1, end);
  const [, stampOffset] = string.find(head, FORMAT, keyEnd, true);
  const written = metaIn(head, keyEnd);
  if (stampOffset === undefined || written === undefined) return undefined;
  const meta = recode(written, ngx.decode_base64);
  const mood = string.sub(head, stampOffset + 1, stampOffset + 1);
  const stampedSize = tonumber(string.sub(head, stampOffset + 2, stampOffset + STAMP_LENGTH));
  meta.record.fileSize = size;
  meta.record.headSize = head.length;
  meta.record.softPurged = mood === "s";
  const state = mood === "-" ? "new" : stampedSize === size ? "published" : "damaged";
  return Object.assign(meta, { path, lines: string.sub(head, keyEnd + 1), state, stampOffset } as const);
}

export const headersOf = (file: CacheFile) => parseLines(file.lines);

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
  const { softPurged, fileSize: size } = file.record;
  return overwrite(file.path, file.stampOffset, string.format("%s%015.0f", softPurged ? "s" : "p", size));
}
