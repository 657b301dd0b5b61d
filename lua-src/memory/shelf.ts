// A worker's copies, bounded in bytes. One gets a place only when it is asked for again soon, and takes another's place
// only if that has not been used for a whole round of the hand. So neither a scan nor a long tail flushes them.
import { noteMemoryBytes } from "../metrics/tally";
import { settings } from "../settings";
import { allocate, type CArray } from "../system/libc";

export interface Item {
  name: string;
  bytes: number;
  isUsed: boolean;
  /** The shelf's own: the ring that the hand goes round. */
  previous?: Item;
  next?: Item;
}

const RECENT = 8192;
const recent = allocate(`uint32_t[${RECENT}]`) as CArray;

/** True the second time, unless some thousands of other names came between. */
export function isAskedAgain(name: string): boolean {
  const checksum = ngx.crc32_long(name);
  const wasSeen = recent.get(checksum % RECENT) === checksum;
  recent.set(checksum % RECENT, checksum);
  return wasSeen;
}

export class Shelf<Kept extends Item> {
  readonly items = new LuaMap<string, Kept>();
  private hand: Item | undefined;
  private bytes = 0;

  constructor(private readonly onRemoval: (this: void, item: Kept) => void) {
    noteMemoryBytes(0);
  }

  /** False if the hand came upon an item that is in use. */
  makeRoom(bytes: number): boolean {
    while (this.bytes + bytes > settings.memorySize) {
      const item = this.hand;
      if (item === undefined) return false;
      if (item.isUsed) {
        item.isUsed = false;
        this.hand = item.next;
        return false;
      }
      this.remove(item as Kept);
    }
    return true;
  }

  /** It goes where the hand will come last. */
  add(item: Kept): void {
    const next = (this.hand ??= item);
    const previous = next.previous ?? item;
    [item.previous, item.next] = [previous, next];
    [previous.next, next.previous] = [item, item];
    this.items.set(item.name, item);
    noteMemoryBytes((this.bytes += item.bytes));
  }

  remove(item: Kept): void {
    const { previous = item, next = item } = item;
    [previous.next, next.previous] = [next, previous];
    if (this.hand === item) this.hand = next === item ? undefined : next;
    this.items.delete(item.name);
    noteMemoryBytes((this.bytes -= item.bytes));
    this.onRemoval(item);
  }
}
