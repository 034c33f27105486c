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

  pick<Item>(items: readonly Item[]): Item {
    return items[this.below(items.length)]!;
  }
}

function mix(value: number): number {
  value = Math.imul(value ^ (value >>> 16), 0x21f0aaad);
  value = Math.imul(value ^ (value >>> 15), 0x735a2d97);
  return value ^ (value >>> 15);
}
