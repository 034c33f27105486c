// Runs a model, and gathers independent runs into means.
import type { VariantName } from "../../server/concurrency/protocols.js";
import { Random } from "../random.js";
import { type Mean, meanOf, sum } from "../report/statistics.js";
import { arrivals } from "./arrivals.js";
import { checkModel, type Model, type QuantityName } from "./model.js";
import { SimulatedServer } from "./simulated-server.js";

/** Extra arrivals before those that are counted, and as many after, so that none of those meets an empty server. */
const UNCOUNTED_SHARE = 0.1;

interface Figures<Value> {
  /** The share that did not commit by their deadlines, rejections included. */
  readonly missRatio: Value;
  /** From priority 0 up. */
  readonly missRatioByPriority: readonly Value[];
  /** These two are for each transaction, whatever became of it. */
  readonly restarts: Value;
  readonly blockedMs: Value;
  /** From arrival to commit, of those that committed. */
  readonly responseMs: Value;
  /** The share of the time in which the processor was busy. */
  readonly utilization: Value;
}

/** A figure that no run gave is null, as is the response time when nothing commits. */
export interface Measurement extends Figures<Mean | null> {
  readonly protocol: VariantName;
  /** Of the swept option. */
  readonly value?: number;
}

export interface Study {
  readonly model: Model;
  readonly protocols: readonly VariantName[];
  readonly runs: number;
  readonly sweep?: Sweep;
}

interface Sweep {
  readonly option: QuantityName;
  readonly values: readonly number[];
  /** A rate to go with each value. */
  readonly rates?: readonly number[];
}

export interface StudyResult extends Study {
  readonly measurements: readonly Measurement[];
}

export async function runStudy(study: Study, onProgress?: (doneShare: number) => void): Promise<StudyResult> {
  const { model, protocols, runs, sweep } = study;
  const points = sweep?.values.map((value, at) => {
    return { value, model: { ...model, rate: sweep.rates?.[at] ?? model.rate, [sweep.option]: value } };
  }) ?? [{ value: undefined, model }];
  for (const point of points) checkModel(point.model);
  const measurements: Measurement[] = [];
  for (const point of points) {
    for (const protocol of protocols) {
      onProgress?.(measurements.length / points.length / protocols.length);
      measurements.push({ protocol, value: point.value, ...(await measure(point.model, protocol, runs)) });
    }
  }
  return { ...study, measurements };
}

export async function measure(model: Model, protocol: VariantName, runs: number): Promise<Figures<Mean | null>> {
  const seeds = new Random(model.seed);
  const all: Figures<number>[] = [];
  while (all.length < runs) all.push(await runOnce(model, protocol, seeds.seed()));
  const mean = (figure: (run: Figures<number>) => number): Mean | null => meanOf(all.map(figure));
  return {
    missRatio: mean((run) => run.missRatio),
    missRatioByPriority: all[0]!.missRatioByPriority.map((_, at) => mean((run) => run.missRatioByPriority[at]!)),
    restarts: mean((run) => run.restarts),
    blockedMs: mean((run) => run.blockedMs),
    responseMs: mean((run) => run.responseMs),
    utilization: mean((run) => run.utilization),
  };
}

async function runOnce(model: Model, protocol: VariantName, seed: number): Promise<Figures<number>> {
  const server = await SimulatedServer.open(model, protocol);
  const { clock } = server;
  const source = arrivals(model, seed);
  const first = Math.ceil(model.transactions * UNCOUNTED_SHARE);
  const end = first + model.transactions;
  const offered = Array<number>(model.priorities).fill(0);
  const missed = [...offered];
  const total = { restarts: 0, blockedUs: 0, responseUs: 0, busyUs: 0, elapsedUs: 0 };

  const awaitArrival = (number: number): void => {
    const arrival = source.next().value;
    clock.wakeAt(arrival.atUs, () => {
      if (number === first || number === end) {
        total.busyUs = server.busyUs - total.busyUs;
        total.elapsedUs = clock.nowUs() - total.elapsedUs;
      }
      server.submit(arrival, (committed, { restarts, blockedUs }) => {
        if (number < first || number >= end) return;
        offered[arrival.priority]!++;
        total.restarts += restarts;
        total.blockedUs += blockedUs;
        if (committed) total.responseUs += clock.nowUs() - arrival.atUs;
        else missed[arrival.priority]!++;
      });
      if (number + 1 < end + first) awaitArrival(number + 1);
    });
  };
  awaitArrival(0);
  await clock.run();

  const count = sum(offered);
  return {
    missRatio: sum(missed) / count,
    missRatioByPriority: missed.map((misses, priority) => misses / offered[priority]!),
    restarts: total.restarts / count,
    blockedMs: total.blockedUs / 1000 / count,
    responseMs: total.responseUs / 1000 / (count - sum(missed)),
    utilization: total.busyUs / total.elapsedUs,
  };
}
