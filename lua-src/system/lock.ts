// Locks between workers. They do not yield, so they work in header filters and the log phase, and a holder cannot be
// suspended: the work under one must be short, and must not yield either.
import { counters } from "./dicts";
import { C, isAlive } from "./libc";

export function locked<Result>(name: string, work: (this: void) => Result): Result {
  const key = `lock:${name}`;
  while (counters.safe_add(key, ngx.worker.pid()) !== true) {
    const holder = counters.get(key);
    // Two workers may find the holder dead at once. Only one frees the lock, lest the other free it under a new holder.
    if (holder !== undefined && !isAlive(holder) && counters.safe_add(`${key}:${holder}`, 1, 1) === true) {
      if (counters.get(key) === holder) counters.delete(key);
    }
    C.usleep(20);
  }
  const [finished, result] = pcall(work);
  counters.delete(key);
  if (!finished) throw result;
  return result;
}
