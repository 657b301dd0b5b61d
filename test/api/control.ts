import { afterAll, beforeAll, beforeEach, expect } from "vitest";
import { type ApiResponse, Larder } from "../harness/index.js";

/** One `larder control`, with no node, for all the tests of a file. Each test starts with no routes. */
export function useControl(): Larder {
  const control = new Larder("control", {});
  beforeAll(() => control.start());
  beforeEach(async () => {
    expect((await control.api("PUT", "/v1/config", { routes: [] })).status).toBe(200);
  });
  afterAll(() => control.dispose());
  return control;
}

/** A route that ties with no other, to a name that never resolves. */
export const route = (id: string, fields: object = {}) => ({
  id,
  match: { prefix: `/${id}` },
  upstream: "http://origin.invalid",
  ...fields,
});

export function expectProblem(response: ApiResponse, status: number): void {
  expect(response.status, JSON.stringify(response.body)).toBe(status);
  expect(response.headers["content-type"]).toBe("application/problem+json");
  expect(response.body).toMatchObject({ status, title: expect.any(String), detail: expect.any(String) });
}

/** The fields that a 400 names. */
export function faultyFields(response: ApiResponse): string[] {
  expectProblem(response, 400);
  return response.body.errors.map(({ path }: { path: string }) => path);
}

export async function allPages<Item>(larder: Larder, path: string, limit: number): Promise<Item[]> {
  const items: Item[] = [];
  let next: string | null = null;
  do {
    const { body } = await larder.api("GET", `${path}?limit=${limit}${next === null ? "" : `&after=${next}`}`);
    expect(body.items.length).toBeLessThanOrEqual(limit);
    items.push(...body.items);
    next = body.next;
  } while (next !== null);
  return items;
}

export const countDown = (from: number) => Array.from({ length: from }, (_, index) => from - index);
