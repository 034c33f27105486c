// The workers that each planner needs for the paper's workload, and how long it takes to plan.
import type { TaskTimes } from "../../proto/task-report.js";
import { type PlannerName, planTasks } from "../../server/tasks/plan.js";
import { count, milliseconds, table } from "../report/format.js";
import { sum } from "../report/statistics.js";
import { paperBound, paperTasks } from "./paper-tasks.js";

const SETS = 100;

function plan(tasks: readonly TaskTimes[], planner: PlannerName): { workers: number; tookMs: number } {
  const startMs = performance.now();
  const { workers } = planTasks(tasks, { planner, marginMs: 0 });
  return { workers, tookMs: performance.now() - startMs };
}

function rowFor(size: number): string[] {
  const sets = Array.from({ length: SETS }, (_, seed) => {
    const tasks = paperTasks(size, seed);
    return { bound: paperBound(tasks), twin: plan(tasks, "twin"), shared: plan(tasks, "shared") };
  });
  const mean = (values: number[]): string => (sum(values) / SETS).toFixed(1);
  return [
    count(size),
    mean(sets.map(({ bound }) => bound)),
    mean(sets.map(({ twin }) => twin.workers)),
    count(sets.filter(({ twin, bound }) => twin.workers <= bound + 1).length),
    mean(sets.map(({ shared }) => shared.workers)),
    Math.max(...sets.map(({ twin, shared }) => shared.workers / twin.workers)).toFixed(2),
    milliseconds(Math.max(...sets.flatMap(({ twin, shared }) => [twin.tookMs, shared.tookMs]))),
  ];
}

console.log(`Mean workers over ${SETS} random sets of each size\n`);
const heads = ["tasks", "bound", "twin", "sets within 1 of bound", "shared", "worst shared/twin", "slowest plan, ms"];
console.log(table([heads, ...[10, 50, 100, 1_000].map(rowFor)]));
