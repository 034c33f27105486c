import { build, type Histogram } from "hdr-histogram-js";

/** What can become of an offered request. Only the first is not a miss. */
export const FATES = [
  "onTime",
  "late",
  "missed",
  "rejected",
  "stale",
  "cancelled",
  "unknown",
  "failed",
  "dropped",
] as const;
export type Fate = (typeof FATES)[number];

export function newHistogram(): Histogram {
  // Narrower buckets wrap around on long runs.
  return build({ bitBucketSize: 64, numberOfSignificantValueDigits: 3 });
}

export function recordUs(histogram: Histogram, us: number): void {
  // The library reports anything below 1 as 0, and throws on a negative.
  histogram.recordValue(Math.max(1, Math.round(us)));
}

/** The requests of one class. */
export class Tally {
  offered = 0;
  readonly fates = Object.fromEntries(FATES.map((fate) => [fate, 0])) as Record<Fate, number>;
  /** Of the commits, late ones included, from the planned send. */
  readonly latencyUs = newHistogram();

  static sum(tallies: readonly Tally[]): Tally {
    const sum = new Tally();
    for (const { offered, fates, latencyUs } of tallies) {
      sum.offered += offered;
      for (const fate of FATES) sum.fates[fate] += fates[fate];
      sum.latencyUs.add(latencyUs);
    }
    return sum;
  }
}
