// When to hand finished work to the disk and the sockets.
//
// Each such system call can cost as much as several transactions, so under a backlog one for every slice would take a
// fifth of the thread. Output is therefore held while the next job is as urgent and will add to it, for a small part
// of the tightest slack. It is never held for a timer, for a long job, or for anything less urgent.
import type { Job } from "./job.js";

/** At most this, or this part of the time that the job has taken so far, whichever is more. */
const HOLD_US = 1_500;
const HOLD_AGE_PART = 1 / 3;
const HOLD_SLACK_PART = 1 / 16;
/** A slice. Most slices end in the middle of some job, so that alone does not make it long. */
const LONG_JOB_US = 300;

export class OutputBatch {
  #outputs: (() => void)[] = [];
  #level = -Infinity;
  #dueAtUs = Infinity;

  hold(output: () => void): void {
    this.#outputs.push(output);
  }

  onFinished({ urgency, timing, arrivedAtUs }: Job, nowUs: number): void {
    const unnoticedUs = Math.max(HOLD_US, (nowUs - arrivedAtUs) * HOLD_AGE_PART);
    const holdUs = Math.min(unnoticedUs, (timing.deadlineAtUs - nowUs) * HOLD_SLACK_PART);
    this.#level = Math.max(this.#level, urgency.level);
    this.#dueAtUs = Math.min(this.#dueAtUs, nowUs + holdUs);
  }

  onTurnEnd(next: Job | undefined, nowUs: number): void {
    const outputs = this.#outputs;
    const growing = next !== undefined && next.runningUs < LONG_JOB_US && next.urgency.level >= this.#level;
    if (outputs.length > 0 && growing && nowUs < this.#dueAtUs) return;
    this.#level = -Infinity;
    this.#dueAtUs = Infinity;
    if (outputs.length === 0) return;
    this.#outputs = [];
    for (const output of outputs) output();
  }
}
