export interface Random {
  chance(probability: number): boolean;
  below(limit: number): number;
  pick<T>(items: readonly T[]): T;
}

/** A xorshift generator: the same seed gives the same choices. */
export function seeded(seed: number): Random {
  // It never leaves a state of zero, and small seeds would all begin with small numbers.
  let state = Math.imul(seed, 0x9e3779b1) || 1;
  const fraction = () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) / 2 ** 32;
  };
  const below = (limit: number) => Math.floor(fraction() * limit);
  return {
    chance: (probability) => fraction() < probability,
    below,
    pick: <T>(items: readonly T[]) => items[below(items.length)] as T,
  };
}
