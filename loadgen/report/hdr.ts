// HdrHistogram's two file formats, which its plotters and log processors read.
import { type Histogram, HistogramLogWriter } from "hdr-histogram-js";
import { decodeHistogram, type Measurement } from "../driver/measurement.js";
import { sumHistograms, sumTallies, type Tally, TOTAL_NAME } from "../driver/tally.js";

const US_PER_MS = 1_000;
const TICKS_PER_HALF = 5;

/** The percentile table of an `.hgrm` file, in milliseconds. */
export function percentileTable(latencyUs: Histogram): string {
  return latencyUs.outputPercentileDistribution(TICKS_PER_HALF, US_PER_MS);
}

/** An `.hlog` file. For each second it has an untagged histogram of all classes, and a tagged one for each. */
export function intervalLog({ tallies, startedAtWallMs }: Measurement): string {
  const lines: string[] = [];
  // The library ends one of its comments twice, and Java's reader takes the empty line for a bad interval.
  const writer = new HistogramLogWriter((text) => void lines.push(text.trimEnd()));
  writer.outputLogFormatVersion();
  writer.outputComment("[Values are in microseconds, and Interval_Max in milliseconds]");
  writer.outputStartTime(startedAtWallMs);
  writer.outputLegend();
  const logs = [sumTallies(TOTAL_NAME, tallies), ...tallies].map((tally) => [tally.name, bySecond(tally)] as const);
  for (const second of [...logs[0]![1].keys()].sort((a, b) => a - b)) {
    for (const [name, log] of logs) {
      const parts = log.get(second);
      if (!parts) continue;
      const histogram = sumHistograms(parts.map(decodeHistogram));
      if (name !== TOTAL_NAME) histogram.tag = name;
      writer.outputIntervalHistogram(histogram, second, second + 1, US_PER_MS);
    }
  }
  return `${lines.join("\n")}\n`;
}

function bySecond({ latencyLog }: Tally): Map<number, string[]> {
  const seconds = new Map<number, string[]>();
  for (const { second, base64 } of latencyLog) seconds.set(second, [...(seconds.get(second) ?? []), base64]);
  return seconds;
}
