// The workload of Oh and Son's experiments: one period of 90, and costs from 1 to 20.
import type { TaskTimes } from "../../proto/task-report.js";
import { Random } from "../random.js";
import { sum } from "../report/statistics.js";

const PERIOD_MS = 90;

export function paperTasks(count: number, seed: number): TaskTimes[] {
  const random = new Random(seed);
  return Array.from({ length: count }, (_, n) => ({
    name: `t${n}`,
    periodMs: PERIOD_MS,
    costMs: 1 + random.below(20),
  }));
}

/** The fewest workers that hold two copies of each task, if no slot is shared. */
export function paperBound(tasks: readonly TaskTimes[]): number {
  return Math.ceil((2 * sum(tasks.map(({ costMs }) => costMs))) / PERIOD_MS);
}
