// How long the scheduler keeps the thread before it looks at the sockets again.
//
// That is one slice, so that an urgent request is soon read. But under load each look costs a fifth of a slice, and
// gains nothing while every newcomer joins the back of a long queue. So while that is so, each job that starts gets a
// slice of its own, up to a few in a turn. One newcomer that goes to the front puts an end to it.
import type { Job } from "./job.js";

export const SLICE_US = 300;
export const LONG_TURN_US = 4 * SLICE_US;
export const OVERTAKING_MEMORY_US = 1_000_000;
/** A long turn also puts off the news of a flush, which work that is nearly due cannot afford. */
const SLACK_US_MIN = 4 * LONG_TURN_US;
/** The least that background work may add to a turn, however urgent the jobs. Else overload would fill the memory. */
export const CHORES_US = 100;

export class Turn {
  startUs = NaN;
  endUs = NaN;
  #shortUntilUs = 0;

  begin(nowUs: number): void {
    this.startUs = nowUs;
    this.endUs = nowUs + SLICE_US;
  }

  onStarted(job: Job, nowUs: number): void {
    const hurried = nowUs < this.#shortUntilUs || job.timing.deadlineAtUs - nowUs < SLACK_US_MIN;
    if (hurried || !hasWaitedLong(job, nowUs)) return;
    this.endUs = Math.min(nowUs + SLICE_US, this.startUs + LONG_TURN_US);
  }

  /** Something from outside the scheduler has gone ahead of the job that was next. */
  onOvertaken(job: Job, nowUs: number): void {
    if (hasWaitedLong(job, nowUs)) this.#shortUntilUs = nowUs + OVERTAKING_MEMORY_US;
  }

  /** Background work has the same share of a long turn as of a short one. */
  get choresUs(): number {
    return (CHORES_US * (this.endUs - this.startUs)) / SLICE_US;
  }
}

function hasWaitedLong(job: Job, nowUs: number): boolean {
  return nowUs - job.arrivedAtUs > LONG_TURN_US;
}
