// When to hand finished work to the disk and the sockets.
//
// Each such system call can cost as much as several transactions, so under a backlog one for every slice would take a
// fifth of the thread. Output is therefore held while the next job is as urgent and will add to it, for a part
// of the tightest slack. It is never held for a timer, for a long job, or for anything less urgent.
import type { Estimate } from "./estimate.js";
import type { Job } from "./job.js";
import { CHORES_US, SLICE_US } from "./turn.js";

/** At most this, or this part of the time that the job has taken so far, whichever is more. */
const HOLD_US = 1_500;
const HOLD_AGE_PART = 1 / 3;
/** Of what would be left after one more turn and a slow flush. */
const HOLD_SLACK_PART = 1 / 2;

export class OutputBatch {
  #outputs: (() => void)[] = [];
  #level = -Infinity;
  #dueAtUs = Infinity;

  constructor(private readonly replyDelay: Estimate) {}

  hold(output: () => void): void {
    this.#outputs.push(output);
  }

  isDue(nowUs: number): boolean {
    return nowUs >= this.#dueAtUs;
  }

  onFinished({ urgency, timing, arrivedAtUs }: Job, nowUs: number): void {
    const unnoticedUs = Math.max(HOLD_US, (nowUs - arrivedAtUs) * HOLD_AGE_PART);
    const slackUs = timing.deadlineAtUs - nowUs - SLICE_US - CHORES_US - this.replyDelay.highUs;
    const holdUs = Math.min(unnoticedUs, slackUs * HOLD_SLACK_PART);
    this.#level = Math.max(this.#level, urgency.level);
    this.#dueAtUs = Math.min(this.#dueAtUs, nowUs + holdUs);
  }

  onTurnEnd(next: Job | undefined, nowUs: number): void {
    const outputs = this.#outputs;
    // Most turns end in the middle of some job, so that alone does not make it long.
    const growing = next !== undefined && next.runningUs < SLICE_US && next.urgency.level >= this.#level;
    if (outputs.length > 0 && growing && !this.isDue(nowUs)) return;
    this.#level = -Infinity;
    this.#dueAtUs = Infinity;
    if (outputs.length === 0) return;
    this.#outputs = [];
    for (const output of outputs) output();
  }
}
