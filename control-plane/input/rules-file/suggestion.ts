const squeezed = (name: string) => name.toLowerCase().replace(/[\s_-]/g, "");

/** Letters added, dropped, changed or swapped. */
function distance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, j) => j)];
  const at = (i: number, j: number) => rows[i]?.[j] ?? Infinity;
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    rows.push(row);
    for (let j = 1; j <= b.length; j++) {
      const swapped = a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1] ? at(i - 2, j - 2) + 1 : Infinity;
      row.push(Math.min(at(i - 1, j) + 1, at(i, j - 1) + 1, at(i - 1, j - 1) + Number(a[i - 1] !== b[j - 1]), swapped));
    }
  }
  return at(a.length, b.length);
}

/** The known name that `written` is most likely a slip for. */
export function closestTo(written: string, names: string[]): string | undefined {
  const plain = squeezed(written.slice(0, 64));
  const [best] = names
    .map((name) => ({ name, slips: distance(plain, squeezed(name)) }))
    .sort((a, b) => a.slips - b.slips);
  return best && best.slips <= Math.max(1, Math.floor(plain.length / 3)) ? best.name : undefined;
}
