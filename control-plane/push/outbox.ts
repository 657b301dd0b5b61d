// Takes the purges that began at a node, and puts them into the log for the others.
import { setTimeout as sleep } from "node:timers/promises";
import { z } from "zod";
import type { OutboxEntry, Parcel, Purge, Receipt } from "../../lua-src/protocol/push.js";
import { asSet } from "../input/fields.js";
import type { Database } from "../store/database.js";
import { advanceOutbox, appendPurge } from "../store/purge-log.js";
import type { NodeLink } from "./link.js";

export interface OutboxContext {
  database: Database;
  /** Pushes the log to all nodes, and gives those that have not confirmed within a short time. */
  spread: () => Promise<string[]>;
}

const retryMs = 250;
/** Writes gather for this long, so that a busy site adds a few entries a second to the log, not one a write. */
const gatherMs = 100;

const names = z.array(z.string()).optional();
const flag = z.boolean().optional();
const purgeSchema = z.strictObject({
  urls: names,
  prefixes: names,
  tags: names,
  routes: names,
  within: names,
  all: flag,
  soft: flag,
  write: flag,
  run: z.string().optional(),
});

type Logged = Omit<OutboxEntry, "position">;

const areWrites = (entries: OutboxEntry[] = []) => entries.every(({ purge }) => purge.write);

function joinWrites(writes: Logged[], run: string): Logged {
  const purge: Purge = { write: true, run };
  for (const kind of ["urls", "prefixes", "tags"] as const) {
    const items = asSet(writes.flatMap((entry) => entry.purge[kind] ?? []));
    if (items.length > 0) purge[kind] = items;
  }
  const [address = "", other] = asSet(writes.map((entry) => entry.address));
  return { purge, address: other === undefined ? address : "" };
}

function toLog(entries: OutboxEntry[], run: string): Logged[] {
  // What a later version of a node wrote, and this one cannot read, must hold all the same.
  const read = entries.map(({ purge, address, token }): Logged => ({
    address,
    token,
    purge: purgeSchema.safeParse(purge).data ?? { all: true },
  }));
  // Of an earlier run, the node may have lost the marks and kept the entries. It must then apply them again.
  const isOwnWrite = ({ purge }: Logged) => purge.write === true && purge.run === run;
  const writes = read.filter(isOwnWrite);
  return [...read.filter((entry) => !isOwnWrite(entry)), ...(writes.length > 0 ? [joinWrites(writes, run)] : [])];
}

async function take(link: NodeLink, parcel: Parcel, context: OutboxContext): Promise<Receipt | undefined> {
  const { name, run, entries = [], clock } = parcel;
  const position = entries.at(-1)?.position;
  if (position === undefined) return undefined;
  await context.database.transaction(async (sql) => {
    const before = await advanceOutbox(sql, name, run, position);
    const news = entries.filter((entry) => entry.position > before);
    for (const { purge, address, token } of toLog(news, run))
      await appendPurge(sql, purge, { author: token ?? `node:${name}`, address });
  });
  // From the receipt on, the node's cursor is what keeps it from filling at a node that lacks these purges.
  const spreading = context.spread();
  if (!(await link.catchUp()).purges) throw new Error("the node has not passed its own purges");
  // A slow node must not make a stream of writes pile up.
  return { run, position, clock, pending: areWrites(entries) ? undefined : await spreading };
}

/** Runs until the link is closed. Whatever fails, the entries stay at the node, and the link reports why. */
export async function collectOutbox(link: NodeLink, context: OutboxContext): Promise<void> {
  let receipt: Receipt | undefined;
  let gathered: Promise<unknown> = Promise.resolve();
  while (!link.isClosed) {
    try {
      const parcel = await link.client.nextParcel(receipt);
      if (parcel.clock !== undefined && areWrites(parcel.entries)) await gathered;
      gathered = sleep(gatherMs, undefined, { ref: false });
      receipt = await take(link, parcel, context);
      // A node that is stopping answers at once.
      if (!receipt) await sleep(10);
    } catch {
      await sleep(retryMs, undefined, { ref: false });
    }
  }
}
