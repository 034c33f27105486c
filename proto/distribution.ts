// The buckets in which durations are counted, and what can be told from them.
import type { Distribution } from "./stats.js";

const STEPS = [100, 125, 150, 200, 250, 300, 400, 500, 600, 800];
const DECADES = 8;

/** The upper ends, from 10 µs to 800 s and then all the rest. They are round, as the deadlines that people set are. */
export const BUCKETS_MS: readonly number[] = [
  ...Array.from({ length: DECADES }, (_, decade) => STEPS.map((step) => (step * 10 ** decade) / 10_000)).flat(),
  Infinity,
];

/** The duration below which this share of them lie, taking those in one bucket to be spread evenly. */
export function quantileMs(buckets: Distribution["buckets"], share: number): number | null {
  let rank = share * buckets.reduce((sum, { count }) => sum + count, 0);
  for (const { upToMs, count } of buckets) {
    if (count > 0 && rank <= count) {
      const fromMs = BUCKETS_MS[BUCKETS_MS.indexOf(upToMs) - 1] ?? 0;
      return upToMs === Infinity ? fromMs : fromMs + ((upToMs - fromMs) * rank) / count;
    }
    rank -= count;
  }
  return null;
}
