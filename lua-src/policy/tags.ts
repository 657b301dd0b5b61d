// Tags are kept as short digests. Two tags that shared one would be purged together, which costs a miss.
import { field, runs } from "../http/fields";

export const TAG_FIELDS = ["surrogate-key", "cache-tag", "cache-tags", "x-cache-tags", "xkey", "x-magento-tags"];
export const TAG_BYTES = 6;
/** Their digests take half of the 64 KiB that nginx allows for a stored response's headers. */
const MAX_TAGS = 4096;

export function tagDigest(tag: string): string {
  return string.sub(ngx.md5_bin(tag), 1, TAG_BYTES);
}

export function splitTags(value: string | undefined): string[] {
  return runs(value ?? "", "[^, \t]+");
}

/** The sorted digests of a response's tags and of `more`, end to end; undefined if there are too many. */
export function packTags(headers: HeaderMap, more: string[]): string | undefined {
  const distinct = new LuaSet<string>();
  for (const tag of more) distinct.add(tagDigest(tag));
  for (const name of TAG_FIELDS) for (const tag of splitTags(field(headers, name))) distinct.add(tagDigest(tag));
  return sortedDigests(distinct);
}

const NAMES_BYTES = 1024;

/** The first of the same tags by name, with spaces between. */
export function nameTags(headers: HeaderMap, more: string[]): string {
  let names = " ";
  for (const tag of more.concat(TAG_FIELDS.flatMap((name) => splitTags(field(headers, name))))) {
    if (names.length + tag.length > NAMES_BYTES) break;
    if (!names.includes(` ${tag} `)) names += `${tag} `;
  }
  return names;
}

function sortedDigests(distinct: LuaSet<string>): string | undefined {
  const digests: string[] = [];
  for (const digest of distinct) digests.push(digest);
  if (digests.length > MAX_TAGS) return undefined;
  table.sort(digests);
  return table.concat(digests);
}

/** The tags of both; or only the first, if together they are too many. */
export function joinTags(tags: string, more: string): string {
  const distinct = new LuaSet<string>();
  const both = tags + more;
  for (let at = 1; at <= both.length; at += TAG_BYTES) distinct.add(string.sub(both, at, at + TAG_BYTES - 1));
  return sortedDigests(distinct) ?? tags;
}
