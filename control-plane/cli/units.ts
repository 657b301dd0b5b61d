// Durations and sizes in flags and zones are spelt as in rules, but resolve to numbers at once.

import { z } from "zod";
import { readableBy, wholeNumber } from "../input/fields.js";
import { bytes, duration, seconds } from "../rules/units.js";

export const size = z
  .union([z.number(), z.string()], { error: "must be a size, as in 512m or 10g" })
  .superRefine(readableBy(bytes))
  .transform(bytes);

/** nginx takes no shared zone that is much smaller. */
export const capacity = size.refine((value) => value >= 64 * 1024, "must be at least 64k");

/** Flags are text, and people put numbers in quotes. */
export const count = (least: number, most: number) =>
  z.preprocess((value) => (typeof value === "string" ? Number(value) : value), wholeNumber(least, most));

export const interval = duration.transform(seconds).refine((value) => value >= 1, "must be at least 1s");
