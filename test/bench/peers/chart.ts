// The chart in docs/performance.md: each cache's rate as a multiple of nginx's.

export interface Bar {
  work: string;
  name: string;
  /** Larder's rate as a multiple of this one's. */
  lead: number;
}

const COLOURS = { Larder: "#0b7a75", nginx: "#57606a", Varnish: "#a9b4c0", "Traffic Server": "#d9b26a" };
const [WIDTH, LEFT, RIGHT, TOP, BAR, GAP] = [760, 300, 50, 64, 11, 10];
/** A longer bar is cut here, and keeps its number. */
const MAX_RATIO = 3;

const xOf = (ratio: number) => Math.round(LEFT + (Math.min(ratio, MAX_RATIO) / MAX_RATIO) * (WIDTH - LEFT - RIGHT));
const text = (x: number, y: number, words: string, more = "") => `<text x="${x}" y="${y}"${more}>${words}</text>`;
const box = (x: number, y: number, width: number, height: number, fill: string) =>
  `<rect x="${x}" y="${y}" width="${width}" height="${height}" fill="${fill}"/>`;

export function chartOf(results: Bar[]): string {
  const shapes = Object.entries(COLOURS).flatMap(([name, colour], place) => [
    box(LEFT + place * 90, 35, 10, 10, colour),
    text(LEFT + place * 90 + 14, 44, name),
  ]);
  let y = TOP;
  for (const base of results.filter(({ name }) => name === "nginx")) {
    const bars = results.filter(({ work, name }) => work === base.work && name in COLOURS);
    shapes.push(text(LEFT - 10, y + (bars.length * BAR) / 2 + 4, base.work, ' text-anchor="end"'));
    for (const { name, lead } of bars) {
      const ratio = base.lead / lead;
      shapes.push(box(LEFT, y, xOf(ratio) - LEFT, BAR - 1, COLOURS[name]));
      if (name !== "nginx") shapes.push(text(xOf(ratio) + 4, y + BAR - 2, ratio.toFixed(2), ' font-size="10"'));
      y += BAR;
    }
    y += GAP;
  }
  const title = "Requests a second on one core, as a multiple of nginx's";
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${y}" role="img" font-family="sans-serif" font-size="12" fill="#1f2328">`,
    `<title>${title}</title>`,
    box(0, 0, WIDTH, y, "#fff"),
    text(LEFT, 22, title, ' font-weight="bold"'),
    box(xOf(1), TOP - 6, 1, y - TOP, "#d0d7de"),
    ...shapes,
    "</svg>\n",
  ].join("\n");
}
