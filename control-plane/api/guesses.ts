// Slows down bad tokens, by the client's address. A client that only repeats one, as a CMS does after a revocation,
// is kept waiting. One that tries many is refused for the rest of the minute.

const windowMs = 60_000;
const freeFailures = 10;
const freeGuesses = 10;
const delayMs = 250;
const mostAddresses = 10_000;

interface Failures {
  since: number;
  count: number;
  digests: Set<string>;
}

/** Drops the oldest entry of a full map. */
function put<Value>(map: Map<string, Value>, key: string, value: Value): void {
  map.delete(key);
  if (map.size >= mostAddresses) map.delete(map.keys().next().value ?? "");
  map.set(key, value);
}

export class Guesses {
  readonly #failures = new Map<string, Failures>();
  /** So that a guesser behind the same proxy does not lock out those who are at work. */
  readonly #proven = new Map<string, true>();

  /** The seconds for which this token is not to be judged, as the answer would tell a guesser whether it is right. */
  lockedFor(address: string, digest: string): number {
    const failures = this.#current(address);
    if (!failures || failures.digests.size < freeGuesses || this.#proven.has(`${address} ${digest}`)) return 0;
    return Math.ceil((failures.since + windowMs - performance.now()) / 1000);
  }

  noteSuccess(address: string, digest: string): void {
    put(this.#proven, `${address} ${digest}`, true);
  }

  /** Returns the milliseconds by which to hold the answer back. */
  noteFailure(address: string, digest: string): number {
    const failures = this.#current(address) ?? { since: performance.now(), count: 0, digests: new Set() };
    put(this.#failures, address, failures);
    if (failures.digests.size < freeGuesses) failures.digests.add(digest);
    return ++failures.count > freeFailures ? delayMs : 0;
  }

  #current(address: string): Failures | undefined {
    const failures = this.#failures.get(address);
    return failures && performance.now() - failures.since < windowMs ? failures : undefined;
  }
}
