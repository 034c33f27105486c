import { encodeIntoCompressedBase64 } from "hdr-histogram-js";
import type { RequestClass } from "../workloads/workload.js";
import { type Fates, newHistogram, noFates, recordUs, type Tally } from "./tally.js";

/** One class while it is being offered. Times are from the start of the run. */
export class Lane<Client> {
  readonly tally: Tally;
  readonly #thisSecondUs = newHistogram();
  #second = 0;

  constructor(
    readonly requestClass: RequestClass<Client>,
    deadlineMs: number,
    private readonly intervalUs: number,
    private readonly logsLatency: boolean,
  ) {
    this.tally = {
      name: requestClass.name,
      deadlineMs: requestClass.deadlineMs ?? deadlineMs,
      priority: requestClass.priority,
      offered: 0,
      timeline: [],
      latencyUs: newHistogram(),
      latencyLog: [],
    };
  }

  /** Counts a request, and says where to count its fate. */
  offer(plannedUs: number): Fates {
    const { timeline } = this.tally;
    const interval = Math.floor(plannedUs / this.intervalUs);
    while (timeline.length <= interval) timeline.push(noFates());
    this.tally.offered++;
    return timeline[interval]!;
  }

  recordLatency(latencyUs: number, atUs: number): void {
    recordUs(this.tally.latencyUs, latencyUs);
    if (!this.logsLatency) return;
    const second = Math.floor(atUs / 1e6);
    if (second !== this.#second) this.closeSecond();
    this.#second = second;
    recordUs(this.#thisSecondUs, latencyUs);
  }

  closeSecond(): void {
    if (this.#thisSecondUs.totalCount === 0) return;
    this.tally.latencyLog.push({ second: this.#second, base64: encodeIntoCompressedBase64(this.#thisSecondUs) });
    this.#thisSecondUs.reset();
  }
}
