// One process's part of a load: its connections, its copy of the workload, and a driver for each phase.
import { once } from "node:events";
import { connect, type Database } from "../../client/index.js";
import type { Share } from "../driver/arrivals.js";
import { type Counts, Driver, NO_COUNTS, type Pace } from "../driver/driver.js";
import type { Measurement } from "../driver/measurement.js";
import { createWorkload, type WorkloadSpec } from "../workloads/catalog.js";
import { tune, type Tuning } from "../workloads/tuning.js";
import type { RequestClass } from "../workloads/workload.js";

export interface Assignment extends Tuning {
  readonly workload: WorkloadSpec;
  readonly url: string;
  readonly token?: string;
  readonly connections: number;
  readonly share: Share;
}

export interface Endings {
  /** Offer no more, and wait for the answers. */
  readonly stop: AbortSignal;
  /** The server is lost: wait for nothing. */
  readonly abandon: AbortSignal;
}

export interface Generator {
  /** Of the phase that is under way. */
  readonly counts: Counts;
  drive(pace: Pace): Promise<Measurement>;
  close(): Promise<void>;
}

export class LocalGenerator implements Generator {
  readonly #connections: Database[] = [];
  #driver: Driver<Database> | undefined;

  private constructor(
    private readonly classes: readonly RequestClass[],
    private readonly share: Share,
    private readonly endings: Endings,
  ) {}

  static async open(assignment: Assignment, endings: Endings, classes?: readonly RequestClass[]): Promise<Generator> {
    const { workload, url, token, connections, share } = assignment;
    classes ??= tune((await createWorkload(workload, share)).classes, assignment);
    const generator = new LocalGenerator(classes, share, endings);
    try {
      while (generator.#connections.length < connections) generator.#connections.push(await connect(url, { token }));
    } catch (error) {
      await generator.close();
      throw error;
    }
    return generator;
  }

  get counts(): Counts {
    return this.#driver?.counts ?? NO_COUNTS;
  }

  async drive(pace: Pace): Promise<Measurement> {
    const { stop, abandon } = this.endings;
    const driver = (this.#driver = new Driver(this.#connections, this.classes, pace, this.share));
    const measurement = await driver.run(stop, abandon);
    if (abandon.aborted) return measurement;
    const resolving = driver.resolveUnknown((id) => this.#connections[0]!.outcome(id));
    await unless(abandon, resolving);
    return measurement;
  }

  async close(): Promise<void> {
    await unless(this.endings.abandon, Promise.all(this.#connections.map((db) => db.close())));
  }
}

/** Gives up on the work, with undefined, once the signal is aborted. */
export async function unless<Value>(signal: AbortSignal, work: Promise<Value>): Promise<Value | undefined> {
  const done = new AbortController();
  const aborted = signal.aborted ? Promise.resolve() : once(signal, "abort", { signal: done.signal });
  return Promise.race([work, aborted.then(() => undefined)]).finally(() => done.abort());
}
