// Overload, twice: once served in arrival order, and once by the default scheduler.
import type { SchedulerName } from "../server/scheduler/urgency.js";
import { count, milliseconds, percent, table } from "./report/format.js";
import { Progress } from "./report/progress.js";
import type { Result } from "./report/result.js";
import { warnings } from "./report/text.js";
import { type RunOptions, runWhole } from "./run.js";

const CUSTOMERS = 100_000;
const DEADLINE_MS = 20;
const OVERLOAD = 2;

interface Demo {
  readonly peak: Result;
  readonly fifo: Result;
  readonly default: Result;
}

export async function runDemo(durationS: number, signal: AbortSignal): Promise<Demo> {
  const common = { durationS, deadlineMs: DEADLINE_MS, connections: 1, seed: 1, mix: { screenedPayment: 1 } };
  const measure = (label: string, options: RunOptions): Promise<Result> => {
    const workload = { name: "smallbank", settings: { customers: CUSTOMERS, hotShare: 0 } };
    return runWhole(workload, options, new Progress(process.stderr, `${label}: `), signal);
  };
  const warmUpS = durationS / 3;
  const peak = await measure("finding the peak", { ...common, warmUpS, rate: 0, inFlight: 128, deadlineMs: 1_000 });
  const overload = (scheduler: SchedulerName): Promise<Result> => {
    return measure(scheduler, { ...common, warmUpS, scheduler, rate: Math.max(1, OVERLOAD * peak.bestOnTimePerS) });
  };
  return { peak, fifo: await overload("fifo"), default: await overload("priority-edf") };
}

export function formatDemo({ peak, fifo, default: usual }: Demo): string {
  const peakPerS = peak.bestOnTimePerS;
  const row = (label: string, cell: (result: Result) => string): string[] => [label, cell(fifo), cell(usual)];
  return [
    `At its best, over 250 ms, this machine commits ${count(peakPerS)} screened payments a second.`,
    "Each makes 42 reads and 2 writes, and is flushed to disk.",
    `Two servers were then offered ${OVERLOAD} times that peak for ${usual.durationS.toFixed(1)} s, due in ${DEADLINE_MS} ms.`,
    "",
    table([
      row("scheduler", ({ server }) => server.scheduler),
      row("offered", ({ total }) => count(total.offered)),
      row("committed on time", ({ total }) => count(total.outcomes.onTime)),
      row("committed, but heard of late", ({ total }) => count(total.outcomes.late)),
      row("missed, after waiting", ({ total }) => count(total.outcomes.missed)),
      row("rejected, without running", ({ total }) => count(total.outcomes.rejected)),
      row("other", ({ total: { outcomes } }) => count(outcomes.dropped + outcomes.unknown + outcomes.failed)),
      row("on time, as a share of the peak", ({ total }) => percent(total.onTimePerS / peakPerS)),
      row("median latency of commits, ms", ({ total }) => milliseconds(total.latencyMs?.p50)),
      row("audit of the money", ({ audit }) => (audit?.passed ? "passed" : "FAILED")),
    ]),
    ...[fifo, usual].flatMap((result) =>
      warnings(result).map((text) => `Warning (${result.server.scheduler}): ${text}.`),
    ),
  ].join("\n");
}
