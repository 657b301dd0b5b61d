import { z } from "zod";
import { Malformed, readableBy } from "../input/fields.js";

type Quantity = number | string;

const day = 86_400_000;
/** nginx's units, in milliseconds and in the order in which it takes them. */
const timeUnits = { y: 365 * day, M: 30 * day, w: 7 * day, d: day, h: 3_600_000, m: 60_000, s: 1000, ms: 1 };
const spelledDuration = new RegExp(
  `^(?=.)${Object.keys(timeUnits)
    .map((unit) => `(?:(\\d{1,12})${unit} ?)?`)
    .join("")}$`,
);
const durationHint = "must be a duration: seconds, or as in 500ms, 30s, 10m, 1h30m or 365d";

export function seconds(written: Quantity): number {
  if (typeof written === "number") return Math.round(written * 1000) / 1000;
  if (/^\d{1,12}(\.\d{1,3})?$/.test(written)) return Number(written);
  const counts = spelledDuration.exec(written);
  if (!counts) throw new Malformed(durationHint);
  return Object.values(timeUnits).reduce((sum, unit, index) => sum + unit * Number(counts[index + 1] ?? 0), 0) / 1000;
}

const sizeHint = "must be a size: bytes, or as in 512k or 1m";

export function bytes(written: Quantity): number {
  const [, count, unit = ""] = /^(\d{1,15})([kmg]?)$/.exec(String(written).toLowerCase()) ?? [];
  if (count === undefined) throw new Malformed(sizeHint);
  return Number(count) * 1024 ** ["", "k", "m", "g"].indexOf(unit);
}

function quantity(parse: (written: Quantity) => number, hint: string, min: string, max: string) {
  const [least, most] = [parse(min), parse(max)];
  return z.union([z.number(), z.string()], { error: hint }).superRefine(
    readableBy((written: Quantity) => {
      const value = parse(written);
      if (value < least || value > most) throw new Malformed(`must be from ${min} to ${max}`);
    }),
  );
}

export const duration = quantity(seconds, durationHint, "0", "100y").meta({
  id: "Duration",
  description: "Seconds, or as in 500ms, 30s, 10m, 1h30m, 365d, 1M or 1y.",
});

export const timeout = quantity(seconds, durationHint, "1ms", "1h").meta({
  id: "Timeout",
  description: "A duration from 1ms to 1h.",
});

export const bodySize = quantity(bytes, sizeHint, "1", "16m").meta({
  description: "Bytes, or as in 512k; 16m at most.",
});

export const sliceSize = quantity(bytes, sizeHint, "1k", "1g").meta({ description: "Bytes, or as in 1m." });

export const uploadSize = quantity(bytes, sizeHint, "1", "1024g").meta({ description: "Bytes, or as in 10m or 1g." });

/** A node looks for work that is due ten times a second. */
export const period = quantity(seconds, durationHint, "100ms", "1h").meta({
  description: "A duration from 100ms to 1h.",
});
