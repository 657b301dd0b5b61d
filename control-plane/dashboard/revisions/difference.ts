import type { Change } from "../api/shapes.js";

export interface Line {
  kind: "same" | "added" | "removed";
  text: string;
}

/** Past this many pairs of lines, the search for those in common would hold up the page. */
const maxPairs = 4_000_000;

/** Both texts in one list, around their longest common subsequence. */
export function compareLines(before: string[], after: string[]): Line[] {
  const lineOf =
    (kind: Line["kind"]) =>
    (text = ""): Line => ({ kind, text });
  if (before.length * after.length > maxPairs) return [...before.map(lineOf("removed")), ...after.map(lineOf("added"))];

  const width = after.length + 1;
  const lengths = new Uint16Array((before.length + 1) * width);
  const common = (old: number, now: number) => lengths[old * width + now] ?? 0;
  for (let old = before.length - 1; old >= 0; old--) {
    for (let now = after.length - 1; now >= 0; now--) {
      lengths[old * width + now] =
        before[old] === after[now]
          ? common(old + 1, now + 1) + 1
          : Math.max(common(old + 1, now), common(old, now + 1));
    }
  }

  const lines: Line[] = [];
  for (let old = 0, now = 0; old < before.length || now < after.length;) {
    if (before[old] === after[now]) {
      lines.push(lineOf("same")(before[old++]));
      now++;
    } else if (now === after.length || (old < before.length && common(old + 1, now) >= common(old, now + 1))) {
      lines.push(lineOf("removed")(before[old++]));
    } else {
      lines.push(lineOf("added")(after[now++]));
    }
  }
  return lines;
}

/** What undoing these changes, given oldest first, would do. */
export function undo(changes: Change[]): Change[] {
  const undone = new Map<string, Change>();
  for (const { collection, id, before, after } of changes) {
    const name = `${collection}/${id}`;
    undone.set(name, { ...(undone.get(name) ?? { collection, id, after: before }), before: after });
  }
  return [...undone.values()].filter(({ before, after }) => JSON.stringify(before) !== JSON.stringify(after));
}
