/** A small seeded generator (a Weyl sequence through an integer hash), so that one seed gives one run. */
export class Random {
  #state: number;

  constructor(seed: number) {
    this.#state = mix(seed);
  }

  /** From 0 up to, but not including, 1. */
  next(): number {
    return (mix((this.#state = (this.#state + 0x9e3779b9) | 0)) >>> 0) / 2 ** 32;
  }

  /** A whole number from 0 up to, but not including, `count`. */
  below(count: number): number {
    return Math.floor(this.next() * count);
  }

  chance(probability: number): boolean {
    return this.next() < probability;
  }

  /** As the gaps between Poisson arrivals are. */
  exponential(mean: number): number {
    return -mean * Math.log(1 - this.next());
  }

  /** For a generator whose draws must not shift this one's. */
  seed(): number {
    return this.below(2 ** 32);
  }

  /** Capitals. */
  letters(length: number): string {
    return Buffer.from(Array.from({ length }, () => 65 + this.below(26))).toString("latin1");
  }

  pick<Item>(items: readonly Item[]): Item {
    return items[this.below(items.length)]!;
  }
}

/** Draws row r in proportion to 1 / (r + 1) ** skew. */
export function zipf(rows: number, skew: number): (random: Random) => number {
  if (skew === 0) return (random) => random.below(rows);
  let total = 0;
  const upTo = Float64Array.from({ length: rows }, (_, row) => (total += (row + 1) ** -skew));
  return (random) => {
    const target = random.next() * total;
    let low = 0;
    for (let high = rows - 1; low < high;) {
      const middle = (low + high) >>> 1;
      if (upTo[middle]! > target) high = middle;
      else low = middle + 1;
    }
    return low;
  };
}

function mix(value: number): number {
  value = Math.imul(value ^ (value >>> 16), 0x21f0aaad);
  value = Math.imul(value ^ (value >>> 15), 0x735a2d97);
  return value ^ (value >>> 15);
}
