// Offers requests and counts what becomes of them.
//
// In an open loop each request has a planned send time that no reply can put off, and both its deadline and its
// latency count from then. So a stall shows as the many late requests that real users would have suffered.
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import type { Database, Outcome } from "../../client/index.js";
import { nowUs } from "../../client/runtime.js";
import { messageOf } from "../../proto/errors.js";
import { UsageError } from "../../server/cli/command-line.js";
import { Random } from "../random.js";
import type { RequestClass } from "../workloads/workload.js";
import { newHistogram, recordUs, Tally } from "./tally.js";

/** Sent between two looks at the sockets, so that a generator that is behind still reads its replies. */
const SENDS_PER_TURN = 256;
/** A timer can be this late, so a shorter wait is taken in naps. A nap blocks, and so delays replies by its length. */
const TIMER_ERROR_US = 1_500;
const NAP_US = 50;
const napCell = new Int32Array(new SharedArrayBuffer(4));
/** Long against a flush or a batch of replies, and short against a busy neighbour. */
export const INTERVAL_US = 250_000;

export interface Pace {
  readonly durationS: number;
  readonly deadlineMs: number;
  /** Requests a second, in an open loop. */
  readonly rate: number;
  /** If set, a closed loop that keeps this many requests in flight, in place of the rate. */
  readonly inFlight?: number;
  readonly seed: number;
}

export interface Lane {
  readonly requestClass: RequestClass;
  readonly tally: Tally;
}

export class Driver {
  readonly lanes: readonly Lane[];
  /** How long after their planned times the requests were sent. */
  readonly lagUs = newHistogram();
  /** The on-time commits that were heard of in each interval from the start. */
  readonly onTimeByInterval: (number | undefined)[] = [];
  firstError: string | undefined;
  /** For how long requests were offered. */
  elapsedS = 0;
  readonly #random: Random;
  readonly #totalWeight: number;
  readonly #unknown: { id: string; requestClass: RequestClass }[] = [];
  #sent = 0;
  #unanswered = 0;
  #startUs = 0;
  #endUs = 0;

  constructor(
    private readonly connections: readonly Database[],
    classes: readonly RequestClass[],
    private readonly pace: Pace,
  ) {
    this.lanes = classes
      .filter(({ weight }) => weight > 0)
      .map((requestClass) => ({ requestClass, tally: new Tally() }));
    this.#totalWeight = classes.reduce((sum, { weight }) => sum + weight, 0);
    this.#random = new Random(pace.seed);
  }

  /** Returns when every request has its final outcome. The signal ends the offering early. */
  async run(signal: AbortSignal): Promise<void> {
    const { durationS, inFlight } = this.pace;
    this.#startUs = nowUs();
    this.#endUs = this.#startUs + durationS * 1e6;
    const stop = (): void => void (this.#endUs = Math.min(this.#endUs, nowUs()));
    if (signal.aborted) stop();
    signal.addEventListener("abort", stop);
    if (inFlight === undefined) await this.#openLoop();
    else await Promise.all(Array.from({ length: inFlight }, () => this.#closedLoop()));
    signal.removeEventListener("abort", stop);
    this.elapsedS = (this.#endUs - this.#startUs) / 1e6;
    while (this.#unanswered > 0) await sleep(5);
  }

  /** Asks what became of each `unknown`, so that the audit can count it. */
  async resolveUnknown(db: Database): Promise<void> {
    const resolved = this.#unknown.splice(0).map(async ({ id, requestClass }) => {
      const outcome = await db.outcome(id);
      if (outcome.status === "unknown") throw new UsageError("the server was lost, with requests still in doubt");
      if (outcome.status === "committed") requestClass.onCommitted?.(outcome.value);
    });
    await Promise.all(resolved);
  }

  async #openLoop(): Promise<void> {
    const gapUs = 1e6 / this.pace.rate;
    let offered = 0;
    for (let plannedUs = this.#startUs; plannedUs < this.#endUs;) {
      const waitUs = plannedUs - nowUs();
      if (waitUs > TIMER_ERROR_US) await sleep(Math.min(100, (waitUs - TIMER_ERROR_US) / 1000));
      else if (waitUs > 0) Atomics.wait(napCell, 0, 0, NAP_US / 1000);
      const dueUs = Math.min(nowUs(), this.#endUs - 1e-3);
      for (const sentMax = this.#sent + SENDS_PER_TURN; plannedUs <= dueUs && this.#sent < sentMax;) {
        void this.#offer(plannedUs);
        plannedUs = this.#startUs + ++offered * gapUs;
      }
      await nextTurn();
    }
  }

  async #closedLoop(): Promise<void> {
    for (let atUs; (atUs = nowUs()) < this.#endUs;) {
      // A refusal that needed no round trip would otherwise keep the event loop from ever turning.
      if (!(await this.#offer(atUs))) await nextTurn();
    }
  }

  /** Resolves to whether it committed. */
  #offer(plannedUs: number): Promise<boolean> | undefined {
    const lane = this.#pickLane();
    const { tally } = lane;
    const lagUs = nowUs() - plannedUs;
    const withinMs = this.pace.deadlineMs - lagUs / 1000;
    tally.offered++;
    recordUs(this.lagUs, lagUs);
    if (withinMs <= 0) {
      tally.fates.dropped++;
      return undefined;
    }
    this.#unanswered++;
    const db = this.connections[this.#sent++ % this.connections.length]!;
    return lane.requestClass.send(db, this.#random, { withinMs }).then(
      (outcome) => this.#count(lane, outcome, nowUs() - plannedUs),
      (error: unknown) => {
        this.#unanswered--;
        tally.fates.failed++;
        this.firstError ??= messageOf(error);
        return false;
      },
    );
  }

  #count({ requestClass, tally }: Lane, outcome: Outcome, latencyUs: number): boolean {
    this.#unanswered--;
    if (outcome.status !== "committed") {
      tally.fates[outcome.status]++;
      if (outcome.status === "unknown") this.#unknown.push({ id: outcome.id, requestClass });
      return false;
    }
    const onTime = latencyUs <= this.pace.deadlineMs * 1000;
    tally.fates[onTime ? "onTime" : "late"]++;
    const interval = Math.floor((nowUs() - this.#startUs) / INTERVAL_US);
    if (onTime) this.onTimeByInterval[interval] = (this.onTimeByInterval[interval] ?? 0) + 1;
    recordUs(tally.latencyUs, latencyUs);
    requestClass.onCommitted?.(outcome.value);
    return true;
  }

  #pickLane(): Lane {
    let rest = this.#random.next() * this.#totalWeight;
    for (const lane of this.lanes) if ((rest -= lane.requestClass.weight) < 0) return lane;
    return this.lanes[0]!;
  }
}
