// What `taskReport()` gives. Users compile against these, so nothing here may reach the engine's types, or Node's.
import type { Plan, PlannedTask, Role } from "./plan.js";

/** The plan, with how each task and worker is doing. It is plain data, and the caller's to keep. */
export interface TaskReport extends Pick<Plan, "planner" | "marginMs"> {
  /** Whether any one worker could fail now at no cost: all are ready, and no cycle is waiting on its backup. */
  protected: boolean;
  tasks: TaskStatus[];
  workers: WorkerStatus[];
}

/**
 * A task's place in the plan, and its figures since the server's start.
 * Each cycle is in one of `onTime`, `saved`, `missed` and `lost`.
 */
export interface TaskStatus extends PlannedTask {
  /** Committed by the primary. */
  onTime: number;
  /** Committed by the backup, also before the deadline. */
  saved: number;
  missed: number;
  /** Passed while the server was down, before this start. */
  lost: number;
  /** From a run's start to its commit point, or to where it was cut off for overrunning. Zero before the first. */
  meanCostMs: number;
  maxCostMs: number;
  /** Runs that took longer than `costMs`. */
  overruns: number;
}

export interface WorkerStatus {
  /** As in the plan, from 1. */
  worker: number;
  /** `silent` has stopped answering, and is killed if it stays so. `down` is waiting to be replaced. */
  state: "starting" | "ready" | "silent" | "down";
  pid: number | null;
  replacements: number;
  /** The copies whose transactions are open. */
  running: RunStatus[];
}

export interface RunStatus {
  task: string;
  cycle: number;
  role: Role;
}
