// How long the scheduler keeps the thread before it looks at the sockets again.
//
// That is one slice, so that an urgent request is soon read. But under load each look costs a fifth of a slice, and
// gains nothing while every newcomer joins the back of a long queue. So while that is so, each job that starts gets a
// slice of its own, up to a few in a turn. One sign of more urgent traffic puts an end to it.
import { type Job, runsBefore } from "./job.js";

export const SLICE_US = 300;
export const LONG_TURN_US = 4 * SLICE_US;
/** Turns stay short for this long after a higher priority, and after an earlier deadline that jumped the queue. */
export const PRIORITY_MEMORY_US = 60_000_000;
export const OVERTAKING_MEMORY_US = 1_000_000;
/** A long turn also puts off the news of a flush, which work that is nearly due cannot afford. */
const SLACK_US_MIN = 4 * LONG_TURN_US;
/** What background work may add to a short turn, however urgent the jobs. Else overload would fill the memory. */
export const CHORES_US = 100;

export class Turn {
  startUs = NaN;
  endUs = NaN;
  #topLevel = 0;
  #topLevelUntilUs = 0;
  #shortUntilUs = 0;

  /** More after a long turn, but never more than a slice. */
  get choresUs(): number {
    return Math.min(SLICE_US, (CHORES_US * (this.endUs - this.startUs)) / SLICE_US);
  }

  begin(nowUs: number): void {
    this.startUs = nowUs;
    this.endUs = nowUs + SLICE_US;
  }

  /** For a job that a socket or a timer has brought, even if it is then refused: it may have been read too late. */
  onArrived(job: Job, next: Job | undefined, nowUs: number): void {
    if (job.rank.level >= this.#topLevel || nowUs >= this.#topLevelUntilUs) {
      this.#topLevel = job.rank.level;
      this.#topLevelUntilUs = nowUs + PRIORITY_MEMORY_US;
    }
    if (next && hasWaitedLong(next, nowUs) && runsBefore(job, next)) this.#shortUntilUs = nowUs + OVERTAKING_MEMORY_US;
  }

  onStarted(job: Job, nowUs: number): void {
    if (job.rank.level < this.#topLevel || nowUs < this.#shortUntilUs) return;
    if (job.timing.deadlineAtUs - nowUs < SLACK_US_MIN || !hasWaitedLong(job, nowUs)) return;
    this.endUs = Math.min(nowUs + SLICE_US, this.startUs + LONG_TURN_US);
  }
}

function hasWaitedLong(job: Job, nowUs: number): boolean {
  return nowUs - job.arrivedAtUs > LONG_TURN_US;
}
