/** Lets callers share a task that has not begun, so each gets a result that is no older than its call. */
export class Coalesced<Result> {
  readonly #waiting = new Map<string, Promise<Result>>();

  run(key: string, task: () => Promise<Result>): Promise<Result> {
    let result = this.#waiting.get(key);
    if (!result) {
      result = new Promise((resolve) => setImmediate(resolve)).then(() => {
        this.#waiting.delete(key);
        return task();
      });
      this.#waiting.set(key, result);
    }
    return result;
  }
}
