// The highest rate at which the miss ratio stays within a limit. All steps share one server and its data.
import { count } from "./report/format.js";
import type { Progress } from "./report/progress.js";
import { type Figures, figuresOf, isLagging, type Step, summarize } from "./report/result.js";
import { Rig } from "./rig.js";
import type { Run, RunOptions } from "./run.js";
import type { WorkloadSpec } from "./workloads/catalog.js";

/** Five halvings below the first rate, what misses is not the load's doing. */
const LEAST_SHARE = 1 / 32;

export interface Search {
  /** The first to be tried. */
  readonly rate: number;
  readonly rateMax: number;
  /** The search ends when the lowest rate that failed is within this share of the highest that passed. */
  readonly precision: number;
  /** If given, these are tried in place of a search. */
  readonly rates?: readonly number[];
}

interface SweepOptions extends RunOptions, Search {
  readonly missRatioMax: number;
  /** A rate fails only when this many runs of it have, so that one hiccup does not end the search low. */
  readonly tries: number;
}

/** Yields the rates to try, and hears whether each passed. It doubles or halves, and then bisects. */
export function* searchRates({ rate, rateMax, precision, rates }: Search): Generator<number, void, boolean> {
  if (rates) {
    for (const each of rates) yield each;
    return;
  }
  let passed = 0;
  let failed = Infinity;
  for (let next = Math.min(rate, rateMax); next > passed && next < failed && next >= rate * LEAST_SHARE;) {
    if (yield next) passed = next;
    else failed = next;
    if (failed <= passed * (1 + precision)) return;
    if (failed === Infinity) next = Math.min(2 * passed, rateMax);
    else next = +(passed === 0 ? failed / 2 : Math.sqrt(passed * failed)).toPrecision(3);
  }
}

/** The result is that of the highest rate that passed; or, if none did, of the last that was tried. */
export function sweep(
  spec: WorkloadSpec,
  options: SweepOptions,
  progress: Progress,
  signal: AbortSignal,
): Promise<Run> {
  const { missRatioMax, tries } = options;
  return Rig.use(spec, options, progress, signal, async (rig) => {
    const steps: Step[] = [];
    let shown: (Awaited<ReturnType<Rig["measure"]>> & { step: Step }) | undefined;
    const attempt = async (rate: number): Promise<boolean> => {
      const pace = { ...options, rate, seed: options.seed + steps.length };
      const measured = await rig.measure(`at ${count(rate)} a second`, pace);
      const step = stepOf(rate, figuresOf(measured.measurement), missRatioMax);
      // Part of a step proves nothing.
      if (rig.cutShort) step.passed = false;
      else steps.push(step);
      if (!shown?.step.passed || (step.passed && rate > shown.step.rate)) shown = { ...measured, step };
      return step.passed;
    };

    const search = searchRates(options);
    let next = search.next();
    await rig.warmUp({ ...options, rate: next.value! }, options.warmUpS);
    while (!next.done) {
      let passed = await attempt(next.value);
      for (let tried = 1; tried < tries && !passed && !rig.cutShort; tried++) passed = await attempt(next.value);
      if (rig.cutShort) break;
      next = search.next(passed);
    }

    const { measurement, stallMs, step } = shown!;
    const result = summarize(measurement, { ...options, rate: step.rate }, await rig.conclude(stallMs));
    const highestPerS = step.passed ? step.rate : null;
    return { result: { ...result, sweep: { missRatioMax, highestPerS, steps } }, measurement };
  });
}

function stepOf(rate: number, figures: Figures, missRatioMax: number): Step {
  const { offeredPerS, total } = figures;
  const { onTimePerS, missRatio, latencyMs } = total;
  const passed = total.offered > 0 && missRatio <= missRatioMax;
  return { rate, offeredPerS, onTimePerS, missRatio, latencyMs, generatorLagged: isLagging(figures), passed };
}
