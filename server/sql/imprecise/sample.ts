// A simple random sample of a table's blocks of slots, without replacement, that grows for as long as it is read.
// Wherever it is stopped, each block was as likely as any other to be in it. Read to its end, it is the whole table.
import type { Stretches } from "../run/execution.js";
import { mix } from "../run/row-set.js";

/**
 * Reaching a block costs about as much as reading this many rows of it. Smaller blocks would waste time on shuffled
 * data, and larger ones on sorted data, where a block tells no more than one of its rows.
 */
export const BLOCK_SLOTS = 32;
const ROUNDS = 6;

export class Sample implements Stretches {
  first = 0;
  end = 0;
  /** How many blocks it has taken, the present one included, and how many there are. */
  taken = 0;
  readonly blocks: number;
  readonly #halfBits: number;
  readonly #keys: Int32Array;

  constructor(
    private readonly slots: number,
    seed: number,
    private readonly mustStop: () => boolean,
  ) {
    this.blocks = Math.ceil(slots / BLOCK_SLOTS);
    this.#halfBits = Math.max(4, Math.ceil(Math.log2(this.blocks) / 2));
    this.#keys = Int32Array.from({ length: ROUNDS }, (_, round) => mix(mix(round, seed), seed / 2 ** 32));
  }

  get coverage(): number {
    return this.isWhole ? 1 : this.taken / this.blocks;
  }

  get isWhole(): boolean {
    return this.taken === this.blocks;
  }

  advance(): boolean {
    if (this.isWhole || this.mustStop()) return false;
    let block = this.taken++;
    // Shuffling again until the number is in range keeps it a permutation.
    do block = this.#shuffle(block);
    while (block >= this.blocks);
    this.first = block * BLOCK_SLOTS;
    this.end = Math.min(this.slots, this.first + BLOCK_SLOTS);
    return true;
  }

  /** A Feistel network: a random permutation that takes no memory, and no time to prepare. */
  #shuffle(number: number): number {
    const mask = (1 << this.#halfBits) - 1;
    let left = number >>> this.#halfBits;
    let right = number & mask;
    for (let round = 0; round < ROUNDS; round++) {
      const mixed = left ^ (mix(this.#keys[round]!, right) & mask);
      left = right;
      right = mixed;
    }
    return (left << this.#halfBits) | right;
  }
}
