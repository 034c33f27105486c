// Three published experiments, as docs/simulator.md describes them.
//
// The papers' tables of parameters are lost. In each experiment one unknown is therefore solved for, on the baseline
// protocol alone, and the others are set by a rule that does not look at any result.
import type { VariantName } from "../../server/concurrency/protocols.js";
import { table } from "../report/format.js";
import { plot } from "../report/plot.js";
import { type Model, type QuantityName, USUAL_MODEL } from "./model.js";
import { COLUMNS, studyPanel, studyTable } from "./report.js";
import { measure, runStudy, type StudyResult } from "./simulate.js";

/** The papers call a load heavy when more than this share is missed. */
const HEAVY_MISS_RATIO = 0.2;
const BISECTIONS = 9;

export interface Effort {
  readonly runs: number;
  readonly transactions: number;
  readonly seed: number;
}

interface Findings {
  readonly text: string;
  readonly svg: string;
  readonly studies: readonly StudyResult[];
}

export const EXPERIMENTS = { integrated, ceiling, multiversion };
export type ExperimentName = keyof typeof EXPERIMENTS;

function papersModel({ transactions, seed }: Effort): Model {
  const theirs = { admission: false, readers: "protocol", ceilings: "row", blindShare: 1, think: 0 } as const;
  return { ...USUAL_MODEL, ...theirs, rows: 100, writeShare: 0.5, slack: 4, slackSpread: 0.25, transactions, seed };
}

/** Son, Park and Lin: misses stay under 20% down to 40 ms between arrivals, against 70 ms under high-priority. */
async function integrated(effort: Effort): Promise<Findings> {
  const guesses = [
    { size: 10, cpuLoad: 0.5, delaySteps: 1 },
    { size: 5, cpuLoad: 0.5, delaySteps: 1 },
    { size: 15, cpuLoad: 0.5, delaySteps: 1 },
    { size: 10, cpuLoad: 0.25, delaySteps: 1 },
    { size: 10, cpuLoad: 0.75, delaySteps: 1 },
    { size: 10, cpuLoad: 0.5, delaySteps: 0 },
  ];
  const models: Model[] = [];
  const rows = [["size", "CPU, ms", "I/O, ms", "restart delay, ms", "integrated misses 20% at, ms", "load ratio"]];
  for (const { size, cpuLoad, delaySteps } of guesses) {
    // The load is that at 40 ms between arrivals, before restarts.
    const cpu = (40 * cpuLoad) / size;
    const withIo = (io: number): Model => {
      return { ...papersModel(effort), rate: 1000 / 70, size, cpu, io, restartDelay: delaySteps * (cpu + io) };
    };
    const model = withIo(await solve(4, 1_000, (io) => isHeavy(withIo(io), "high-priority", effort)));
    const gapMs = 1000 / (await solve(10, 50, (rate) => isHeavy({ ...model, rate }, "integrated", effort)));
    models.push(model);
    rows.push([size, cpu, model.io, model.restartDelay, gapMs, 70 / gapMs].map((value) => String(rounded(value))));
  }
  const protocols = ["integrated", "high-priority"] as const;
  const byRate = await sweep(models[0]!, protocols, effort, "rate", [5, 10, 12.5, 14.3, 16.7, 20, 25, 30]);
  const bySize = await sweep(models[0]!, protocols, effort, "size", [3, 6, 9, 12, 15]);
  const { missed, restarts, cpu } = COLUMNS;
  const studies = [byRate, bySize];
  return {
    studies,
    text: [
      "With I/O calibrated so that high-priority misses 20% at 70 ms between arrivals (the first row is swept):",
      table(rows),
      ...studies.map((study) => studyTable(study, [missed, restarts, cpu])),
    ].join("\n\n"),
    svg: plot("Integrated locking against high-priority locking", [
      ...[missed, restarts].map((column) => studyPanel(byRate, column, "10 rows each")),
      ...[missed, restarts].map((column) => studyPanel(bySize, column, "70 ms between arrivals")),
    ]),
  };
}

/** Son: the ceiling protocol misses least for large transactions, and loses for small ones unless they prefetch. */
async function ceiling(effort: Effort): Promise<Findings> {
  const protocols = ["ceiling", "high-priority", "two-phase"] as const;
  const cases: { title: string; study: StudyResult }[] = [];
  for (const [mix, io] of Object.entries({ balanced: 2, "I/O-bound": 8 })) {
    // Half the rows are read, so I/O takes as long as the CPU in all, or four times as long.
    const withLoad = (cpuLoad: number, size: number, prefetch = false): Model => {
      const costs = { cpu: 1, io, restartDelay: 1 + io };
      return { ...papersModel(effort), ...costs, rows: 200, size, rate: (1000 * cpuLoad) / size, prefetch };
    };
    const load = await solve(0.05, 0.9, (cpuLoad) => isHeavy(withLoad(cpuLoad, 10), "two-phase", effort));
    for (const prefetch of [false, true]) {
      const sizes = [2, 5, 10, 15, 20];
      const study = await runStudy({
        model: withLoad(load, 10, prefetch),
        protocols,
        runs: effort.runs,
        sweep: { option: "size", values: sizes, rates: sizes.map((size) => withLoad(load, size).rate) },
      });
      cases.push({ title: `${mix}${prefetch ? ", prefetched" : ""}, CPU load ${Math.round(100 * load)}%`, study });
    }
  }
  const { missed, restarts, blocked, cpu } = COLUMNS;
  return {
    studies: cases.map(({ study }) => study),
    text: [
      "With the load calibrated so that two-phase misses 20% at 10 rows of 200, but at most 90% of the CPU:",
      ...cases.map(({ title, study }) => `${title}\n${studyTable(study, [missed, restarts, blocked, cpu])}`),
    ].join("\n\n"),
    svg: plot(
      "The ceiling protocol against two-phase locking, on 200 rows",
      cases.map(({ title, study }) => studyPanel(study, missed, title)),
    ),
  };
}

/** Son: with large readers and small writers, versions cut aborts and response time. On another mix they lose. */
async function multiversion(effort: Effort): Promise<Findings> {
  const mixes = [
    { readOnlyShare: 0.8, readOnlySize: 10, size: 2 },
    { readOnlyShare: 0.5, readOnlySize: 10, size: 2 },
    { readOnlyShare: 0.5, readOnlySize: 2, size: 10 },
  ];
  // This study had no deadlines and no priorities.
  const timeless = { ...papersModel(effort), scheduler: "fifo", slack: 1_000, writeShare: 1 } as const;
  const base = { ...timeless, cpu: 1, io: 8, restartDelay: 9 };
  const cases: { title: string; study: StudyResult }[] = [];
  for (const mix of mixes) {
    const cpuMs = base.cpu * (mix.readOnlyShare * mix.readOnlySize + (1 - mix.readOnlyShare) * mix.size);
    const topRate = await solve(50 / cpuMs, 800 / cpuMs, async (rate) => {
      return (await measure({ ...base, ...mix, rate }, "timestamp", effort.runs)).utilization!.mean > 0.8;
    });
    const rates = [0.25, 0.5, 0.75, 1].map((part) => rounded(part * topRate));
    const study = await sweep({ ...base, ...mix }, ["multiversion", "timestamp"], effort, "rate", rates);
    const title = `${100 * mix.readOnlyShare}% read ${mix.readOnlySize} rows, the rest write ${mix.size}`;
    cases.push({ title, study });
  }
  const { missed, restarts, response, cpu } = COLUMNS;
  return {
    studies: cases.map(({ study }) => study),
    text: [
      "With the top rate calibrated so that the CPU is 80% busy under timestamp:",
      ...cases.map(({ title, study }) => `${title}\n${studyTable(study, [response, restarts, missed, cpu])}`),
    ].join("\n\n"),
    svg: plot(
      "Multiversion against single-version timestamp ordering",
      cases.flatMap(({ title, study }) => [response, restarts].map((column) => studyPanel(study, column, title))),
    ),
  };
}

function sweep(
  model: Model,
  protocols: readonly VariantName[],
  { runs }: Effort,
  option: QuantityName,
  values: readonly number[],
): Promise<StudyResult> {
  return runStudy({ model, protocols, runs, sweep: { option, values } });
}

async function isHeavy(model: Model, protocol: VariantName, { runs }: Effort): Promise<boolean> {
  return (await measure(model, protocol, runs)).missRatio!.mean > HEAVY_MISS_RATIO;
}

/** Where `isPast` turns true, to about a hundredth of the value. If it never does, that is `high`. */
async function solve(low: number, high: number, isPast: (value: number) => Promise<boolean>): Promise<number> {
  for (let i = 0; i < BISECTIONS; i++) {
    const middle = Math.sqrt(low * high);
    if (await isPast(middle)) high = middle;
    else low = middle;
  }
  return rounded(Math.sqrt(low * high));
}

function rounded(value: number): number {
  return Number(value.toPrecision(3));
}
