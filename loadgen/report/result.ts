// The figures of one run, as `--json` prints them.
import type { Histogram } from "hdr-histogram-js";
import type { ServerInfo } from "../../client/index.js";
import type { Pace } from "../driver/driver.js";
import type { Measurement } from "../driver/measurement.js";
import { type Fate, missRatioOf, sumFates, sumTallies, type Tally } from "../driver/tally.js";
import type { Audit } from "../workloads/workload.js";

export const PERCENTILES = { p50: 50, p90: 90, p99: 99, p999: 99.9, max: 100 } as const;
export type Percentiles = Record<keyof typeof PERCENTILES, number>;

export interface ClassResult {
  readonly name: string;
  readonly offered: number;
  /** They add up to `offered`. */
  readonly outcomes: Record<Fate, number>;
  readonly onTimePerS: number;
  /** The share of what was offered that was not committed and received by its deadline. */
  readonly missRatio: number;
  /** Of the commits, or null if there were none. */
  readonly latencyMs: Percentiles | null;
  /** The commits that took up to each bound, and more than the one before. The bounds double. */
  readonly histogram: { upToMs: number; count: number }[];
}

interface Findings {
  readonly workload: string;
  readonly server: ServerInfo;
  readonly audit: Audit;
  readonly longestStallMs: { loading: number; running: number };
}

export interface Result extends Findings {
  readonly durationS: number;
  readonly deadlineMs: number;
  readonly offeredPerS: number;
  /** In the best quarter of a second, which a noisy machine pulls down less than it does the mean. */
  readonly bestOnTimePerS: number;
  readonly classes: ClassResult[];
  readonly total: ClassResult;
  readonly generatorLagMs: Percentiles | null;
  readonly firstError: string | null;
}

export function summarize(measurement: Measurement, { deadlineMs }: Pace, findings: Findings): Result {
  const { tallies, elapsedS: durationS, intervalMs } = measurement;
  const all = sumTallies("all", tallies);
  const total = classResult(all, durationS);
  const mostOnTime = Math.max(0, ...all.timeline.map(({ onTime }) => onTime));
  return {
    ...findings,
    durationS,
    deadlineMs,
    offeredPerS: ratio(total.offered, durationS),
    // A run can be shorter than one interval.
    bestOnTimePerS: Math.max(ratio(mostOnTime, intervalMs / 1000), total.onTimePerS),
    classes: tallies.map((tally) => classResult(tally, durationS)),
    total,
    generatorLagMs: percentilesMs(measurement.lagUs),
    firstError: measurement.firstError ?? null,
  };
}

export function classResult({ name, offered, timeline, latencyUs }: Tally, durationS: number): ClassResult {
  const outcomes = sumFates(timeline);
  return {
    name,
    offered,
    outcomes,
    onTimePerS: ratio(outcomes.onTime, durationS),
    missRatio: missRatioOf(outcomes),
    latencyMs: percentilesMs(latencyUs),
    histogram: doublingBuckets(latencyUs),
  };
}

function percentilesMs(histogram: Histogram): Percentiles | null {
  if (histogram.totalCount === 0) return null;
  const entries = Object.entries(PERCENTILES).map(([name, at]) => [name, histogram.getValueAtPercentile(at) / 1000]);
  return Object.fromEntries(entries) as Percentiles;
}

/** The library gives only values by rank, so each bound's rank is found by bisection. */
function doublingBuckets(histogram: Histogram): ClassResult["histogram"] {
  const { totalCount } = histogram;
  const buckets: ClassResult["histogram"] = [];
  for (let upToUs = 125, counted = 0; counted < totalCount; upToUs *= 2) {
    let low = counted;
    for (let high = totalCount; low < high;) {
      const rank = Math.ceil((low + high) / 2);
      if (histogram.getValueAtPercentile((100 * (rank - 0.5)) / totalCount) <= upToUs) low = rank;
      else high = rank - 1;
    }
    if (low > 0) buckets.push({ upToMs: upToUs / 1000, count: low - counted });
    counted = low;
  }
  return buckets;
}

function ratio(part: number, whole: number): number {
  return whole > 0 ? part / whole : 0;
}
