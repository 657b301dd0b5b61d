import type { TestContext } from "vitest";

/** Gets something that a machine may lack. Without it the test is skipped, or fails under CI. */
export async function need<Result>(
  { skip }: TestContext,
  what: string,
  get: () => Result | Promise<Result>,
): Promise<Result> {
  try {
    return await get();
  } catch (error) {
    if (process.env.CI === "true") throw error;
    return skip(`${what} cannot be had: ${(error as Error).message}`);
  }
}
