// nginx's warnings and errors fail a test, unless it has announced them.

const COMPLAINT = /^nginx: .*\[(warn|error|crit|alert|emerg)\]/;
/** What a test sets off in the background may be logged just after it. */
const GRACE_MS = 1000;

/** nginx writes the local time, in whole seconds. NaN for a line without one. */
const writtenAt = (line: string) => Date.parse(/^nginx: (\S+ \S+) \[/.exec(line)?.[1] ?? "");

export class Complaints {
  private lines: string[] = [];
  private readonly announced: { pattern: RegExp; lapses?: number }[] = [];

  take(line: string): void {
    if (COMPLAINT.test(line)) this.lines.push(line);
    // The further lines of a Lua traceback.
    else if (line.startsWith("nginx: ") && this.lines.length > 0) this.lines.push(`${this.lines.pop()}\n${line}`);
  }

  announce(pattern: RegExp): void {
    this.announced.push({ pattern });
  }

  /** Ends a test. A line can arrive during a later one, so it is judged by when it was written. */
  check(): void {
    const isAnnounced = (line: string) =>
      this.announced.some(({ pattern, lapses = Infinity }) => line.search(pattern) >= 0 && !(writtenAt(line) > lapses));
    const unexpected = this.lines.filter((line) => !isAnnounced(line));
    this.lines = [];
    for (const announcement of this.announced) announcement.lapses ??= Date.now() + GRACE_MS;
    if (unexpected.length > 0) throw new Error(`nginx logged what no expectLog announced:\n${unexpected.join("\n")}`);
  }

  /** For the last check: what is still under way at a stop may stem from any test. */
  renewAll(): void {
    for (const announcement of this.announced) announcement.lapses = undefined;
  }
}
