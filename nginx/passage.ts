// A folder's own path will not always do for a child process: it may lie below a folder that only root can enter, be
// too long for a socket's address, or hold characters that mean something in Lua's search path. On Linux the child
// then inherits a descriptor of the folder, and reaches it through /proc/self/fd. No permission is loosened.

import { closeSync, existsSync, openSync } from "node:fs";
import { type Account, canEnter } from "./account.js";

/** `sun_path` holds 104 bytes on macOS, and the socket's name needs some of them. */
const longestSocketFolder = 80;
const firstInheritedDescriptor = 3;

export interface Paths {
  forChild: string;
  forLarder: string;
}

export class Passage {
  /** The child must inherit these, in this order, straight after its standard streams. */
  readonly descriptors: number[] = [];

  constructor(private readonly account: Account | undefined) {}

  to(folder: string): string {
    return this.isUsable(folder) ? folder : this.open(folder).forChild;
  }

  toSockets(folder: string): Paths {
    const isDirect = this.isUsable(folder) && Buffer.byteLength(folder) <= longestSocketFolder;
    return isDirect ? { forChild: folder, forLarder: folder } : this.open(folder);
  }

  close(): void {
    for (const descriptor of this.descriptors.splice(0)) closeSync(descriptor);
  }

  private isUsable(folder: string): boolean {
    return /^[\p{L}\p{N} _./@+-]+$/u.test(folder) && canEnter(this.account, folder);
  }

  private open(folder: string): Paths {
    if (!existsSync("/proc/self/fd")) {
      throw new Error(`cannot use ${folder}: choose a short, plain path below folders that the workers can enter`);
    }
    const descriptor = openSync(folder, "r");
    const inherited = firstInheritedDescriptor + this.descriptors.length;
    this.descriptors.push(descriptor);
    return { forChild: `/proc/self/fd/${inherited}`, forLarder: `/proc/${process.pid}/fd/${descriptor}` };
  }
}
