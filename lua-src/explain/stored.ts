// Describes what is stored under a key, also when a purge has ended it and the sweeper has not come yet.
import { timeToLive } from "../policy/freshness";
import { splitTags, TAG_BYTES } from "../policy/tags";
import type { Retirement, StoredSummary } from "../protocol/explain";
import { pathOf, readCacheFile } from "../store/cache-file";
import type { Found } from "../store/find";
import { clockOf, markOf, softened, type Subject } from "../store/marks";
import { entryOf } from "../store/object-index";
import { isVariants, type Stored } from "../store/record";

type Suspect = [mark: string, kind: Retirement["kind"], name?: string];

/** Marks hold digests, so a purge is named by trying all that could cover the object. */
function suspects({ route, host, path, query, reshaped, primary, key }: Subject, tags: string[]): Suspect[] {
  const target = path + query;
  const list: Suspect[] = [
    [markOf.all, "all"],
    [markOf.host(host), "host", host],
    [markOf.route(route), "route", route],
    [markOf.key(primary), "key"],
    [markOf.key(key), "key"],
    [markOf.url(host, path, query), "url", host + target],
  ];
  if (reshaped) list.push([markOf.reshaped(host, path), "prefix", `${host}${path}?`]);
  for (const tag of tags) list.push([markOf.tag(tag), "tag", tag], [markOf.tag(tag, route), "tag", tag]);
  for (let length = 0; length <= math.min(target.length, 1024); length++) {
    const prefix = string.sub(target, 1, length);
    const name = host + prefix;
    list.push([markOf.prefix(host, prefix), "prefix", name], [markOf.prefix(host, prefix, route), "prefix", name]);
  }
  return list;
}

/** The first purge that covered it. Undefined once the mark has been let go, or if it is of a tag with no name here. */
function retirementOf(subject: Subject, record: Stored, tags: string[], soft: boolean): Retirement | undefined {
  let first: Retirement | undefined;
  let earliest = math.huge;
  for (const [mark, kind, name] of suspects(subject, tags)) {
    const clock = clockOf(soft ? softened(mark) : mark);
    if (clock > record.clock && clock < earliest) [first, earliest] = [{ kind, name, soft }, clock];
  }
  return first;
}

export function describeStored(subject: Subject, found: Found): StoredSummary | undefined {
  const isPurged = found.absent === "purged";
  const record = isPurged ? entryOf(subject.key) : found.record;
  if (record === undefined || isVariants(record)) return undefined;
  const tags = splitTags(readCacheFile(pathOf(record))?.tagNames);
  const now = ngx.now();
  return {
    status: record.status,
    age: math.floor(math.max(0, now - record.born)),
    ttl: math.floor(timeToLive(record, now)),
    bytes: record.fileSize - record.headSize,
    tags: tags.length > 0 ? tags : undefined,
    tagCount: record.tags.length / TAG_BYTES,
    vary: found.vary,
    purge: isPurged || found.softPurged ? retirementOf(subject, record, tags, !isPurged) : undefined,
  };
}
