import { build, type Histogram } from "hdr-histogram-js";

/** What can become of an offered request. Only the first is not a miss. */
export const FATES = [
  "onTime",
  "partial",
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
export type Fates = Record<Fate, number>;

/** Of all the classes together. */
export const TOTAL_NAME = "all";

export function noFates(): Fates {
  return {
    onTime: 0,
    partial: 0,
    late: 0,
    missed: 0,
    rejected: 0,
    stale: 0,
    cancelled: 0,
    unknown: 0,
    failed: 0,
    dropped: 0,
  };
}

export function sumFates(all: readonly (Fates | undefined)[]): Fates {
  const sum = noFates();
  for (const fates of all) for (const fate of FATES) sum[fate] += fates?.[fate] ?? 0;
  return sum;
}

export function offeredIn(fates: Fates): number {
  return FATES.reduce((sum, fate) => sum + fates[fate], 0);
}

/** The share that was not committed and received by its deadline. A partial answer is no commit. */
export function missRatioOf(fates: Fates): number {
  const offered = offeredIn(fates);
  return offered > 0 ? (offered - fates.onTime) / offered : 0;
}

export function newHistogram(): Histogram {
  // Narrower buckets wrap around on long runs.
  return build({ bitBucketSize: 64, numberOfSignificantValueDigits: 3 });
}

export function sumHistograms(histograms: readonly Histogram[]): Histogram {
  const sum = newHistogram();
  for (const histogram of histograms) if (histogram.totalCount > 0) sum.add(histogram);
  return sum;
}

export function recordUs(histogram: Histogram, us: number): void {
  // The library reports anything below 1 as 0, and throws on a negative.
  histogram.recordValue(Math.max(1, Math.round(us)));
}

/** The requests of one class. */
export interface Tally {
  readonly name: string;
  readonly deadlineMs: number;
  readonly priority?: number;
  /** Counted as they are planned, and so apart from their fates. */
  offered: number;
  /** By the interval in which they were planned. */
  readonly timeline: Fates[];
  /** Of the answers, late ones included, from the planned send. */
  readonly latencyUs: Histogram;
  /** If asked for: the same, compressed, by the second in which they came. Each process adds its own entries. */
  readonly latencyLog: { second: number; base64: string }[];
}

export function sumTallies(name: string, tallies: readonly Tally[]): Tally {
  const length = Math.max(0, ...tallies.map(({ timeline }) => timeline.length));
  return {
    name,
    deadlineMs: Math.max(0, ...tallies.map(({ deadlineMs }) => deadlineMs)),
    priority: tallies.every(({ priority }) => priority === tallies[0]!.priority) ? tallies[0]?.priority : undefined,
    offered: tallies.reduce((sum, { offered }) => sum + offered, 0),
    timeline: Array.from({ length }, (_, at) => sumFates(tallies.map(({ timeline }) => timeline[at]))),
    latencyUs: sumHistograms(tallies.map(({ latencyUs }) => latencyUs)),
    latencyLog: tallies.flatMap(({ latencyLog }) => latencyLog),
  };
}
