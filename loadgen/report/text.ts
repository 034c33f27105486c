// A run's result, for reading.
import { type Fate, FATES } from "../driver/tally.js";
import { count, milliseconds, percent, table } from "./format.js";
import { type ClassResult, PERCENTILES, type Percentiles, type Result } from "./result.js";

const BAR_WIDTH = 50;
/** Shown even when there are none. */
const USUAL_FATES: readonly Fate[] = ["onTime", "late", "missed", "rejected"];

export function formatResult(result: Result): string {
  const { workload, server, total, durationS, deadlineMs, audit, longestStallMs, generatorLagMs } = result;
  const rows = result.classes.length > 1 ? [...result.classes, total] : result.classes;
  const lines = [
    `${workload}: ${count(result.offeredPerS)} a second for ${durationS.toFixed(1)} s, due in ${deadlineMs} ms`,
    `scheduler ${server.scheduler}, protocol ${server.protocol}, durability ${server.durability}`,
    "",
    outcomeTable(rows, total),
    "",
    latencyTable(rows),
    "",
    ...histogramLines(total),
    `On time: ${count(total.onTimePerS)} a second.`,
    `Longest server stall: ${milliseconds(longestStallMs.loading)} ms loading, ${milliseconds(longestStallMs.running)} ms running.`,
    `Generator lag: median ${milliseconds(generatorLagMs?.p50)} ms, 99th percentile ${milliseconds(generatorLagMs?.p99)} ms.`,
    `Audit ${audit.passed ? "passed" : "FAILED"}: ${audit.summary}.`,
    ...warnings(result).map((warning) => `Warning: ${warning}.`),
  ];
  return lines.join("\n");
}

export function warnings({ total, generatorLagMs, deadlineMs, firstError }: Result): string[] {
  const lagging = total.outcomes.dropped > total.offered / 100 || (generatorLagMs?.p90 ?? 0) > deadlineMs / 2;
  return [
    ...(lagging ? ["the generator could not keep up, so these figures show its limit and not the server's"] : []),
    ...(firstError === null ? [] : [`requests failed, the first with: ${firstError}`]),
  ];
}

function outcomeTable(rows: readonly ClassResult[], total: ClassResult): string {
  const fates = FATES.filter((fate) => USUAL_FATES.includes(fate) || total.outcomes[fate] > 0);
  return table([
    ["outcomes", "offered", ...fates.map((fate) => (fate === "onTime" ? "on time" : fate)), "miss ratio"],
    ...rows.map((row) => [
      row.name,
      count(row.offered),
      ...fates.map((fate) => count(row.outcomes[fate])),
      percent(row.missRatio),
    ]),
  ]);
}

function latencyTable(rows: readonly ClassResult[]): string {
  const names = Object.keys(PERCENTILES) as (keyof Percentiles)[];
  return table([
    ["latency of commits, ms", ...names.map((name) => (name === "max" ? name : `p${PERCENTILES[name]}`))],
    ...rows.map(({ name, latencyMs }) => [name, ...names.map((each) => milliseconds(latencyMs?.[each]))]),
  ]);
}

function histogramLines({ histogram }: ClassResult): string[] {
  if (histogram.length === 0) return [];
  const most = Math.max(...histogram.map((bucket) => bucket.count));
  const labels = table(histogram.map((bucket) => ["up to", `${bucket.upToMs} ms`, count(bucket.count)])).split("\n");
  const bars = histogram.map((bucket) => "█".repeat(Math.round((BAR_WIDTH * bucket.count) / most)));
  return [...labels.map((label, at) => `${label}  ${bars[at]!}`.trimEnd()), ""];
}
