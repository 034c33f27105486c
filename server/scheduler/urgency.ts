import { PRIORITY_MAX } from "../../proto/checks.js";

/** A transaction's place in the one order that both the scheduler and the locks follow. It survives restarts. */
export interface Urgency {
  /** Higher goes first. */
  readonly level: number;
  readonly dueAtUs: number;
  readonly arrival: number;
}

export function isMoreUrgent(a: Urgency, b: Urgency): boolean {
  if (a.level !== b.level) return a.level > b.level;
  // Without the last tie-break, two transactions due at the same instant could restart each other until both miss.
  return a.dueAtUs !== b.dueAtUs ? a.dueAtUs < b.dueAtUs : a.arrival < b.arrival;
}

/** Late soft work keeps its own order, below every level of work that is not late. */
export function demoted({ level, dueAtUs, arrival }: Urgency): Urgency {
  return { level: level - PRIORITY_MAX - 1, dueAtUs, arrival };
}

export const POLICIES = {
  "priority-edf": { byPriority: true, byDeadline: true, admission: true },
  edf: { byPriority: false, byDeadline: true, admission: true },
  fifo: { byPriority: false, byDeadline: false, admission: false },
} as const;

export type SchedulerName = keyof typeof POLICIES;
export const SCHEDULER_NAMES = Object.keys(POLICIES) as SchedulerName[];
