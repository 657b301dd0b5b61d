import { readFileSync } from "node:fs";
import { expect } from "vitest";
import { parse } from "yaml";
import type { Larder } from "./larder.js";

/** The text of a file in docs/recipes/, with only its example addresses and paths replaced by the test's own. */
export function recipeText(file: string, addresses: Record<string, string>): string {
  let text = readFileSync(new URL(`../../docs/recipes/${file}`, import.meta.url), "utf8");
  for (const [example, real] of Object.entries(addresses)) {
    expect(text, `${file} names ${example}`).toContain(example);
    text = text.replaceAll(example, real);
  }
  return text;
}

/** Makes a recipe the whole of the rules. */
export async function loadRecipe(larder: Larder, name: string, addresses: Record<string, string>): Promise<void> {
  const { status, body } = await larder.api("PUT", "/v1/config", parse(recipeText(`${name}.yaml`, addresses)));
  expect(status, JSON.stringify(body)).toBe(200);
}
