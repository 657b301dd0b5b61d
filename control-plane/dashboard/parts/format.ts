// Numbers and times as people read them. An absent figure is a dash.

const none = "–";
const short = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const threeDigits = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });

type Figure = number | null | undefined;

const unlessAbsent = (spell: (value: number) => string) => (value: Figure) =>
  value === null || value === undefined ? none : spell(value);

export const count = unlessAbsent((value) => (value < 10 ? String(Number(value.toFixed(2))) : short.format(value)));

/** Unlike `percent`, it never rounds something to nothing. */
export const portion = (share: number) => (share > 0 && share < 0.001 ? "< 0.1%" : percent(share));

export const percent = unlessAbsent((share) => `${Number((share * 100).toFixed(1))}%`);

export const bytes = unlessAbsent((value) => {
  const units = ["B", "KiB", "MiB", "GiB", "TiB", "PiB"];
  const step = Math.max(0, Math.min(units.length - 1, Math.floor(Math.log2(value * 1.024) / 10)));
  return `${threeDigits.format(step === 0 ? Math.round(value) : value / 1024 ** step)} ${units[step] ?? ""}`;
});

export const duration = unlessAbsent((seconds) => {
  if (seconds === 0) return "0 s";
  if (seconds < 1) return `${threeDigits.format(Number((seconds * 1000).toFixed(2)))} ms`;
  if (seconds < 120) return `${threeDigits.format(seconds)} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  return seconds < 172_800 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86_400)} days`;
});

/** nginx's clock counts milliseconds, so nothing is known of a shorter time. */
export const latency = unlessAbsent((seconds) => (seconds > 0 && seconds < 0.001 ? "< 1 ms" : duration(seconds)));

export function ago(time: string): string {
  const seconds = (Date.now() - Date.parse(time)) / 1000;
  if (seconds < 10) return "just now";
  return `${duration(Math.round(seconds))} ago`;
}

export const plural = (number: number, noun: string, many = `${noun}s`) =>
  `${number.toLocaleString("en")} ${number === 1 ? noun : many}`;

export const sentence = (text: string) => text.charAt(0).toUpperCase() + text.slice(1);
