import type { Database, Outcome, Timing } from "../../client/index.js";
import { UsageError } from "../../server/cli/command-line.js";
import type { Random } from "../random.js";

/** As much of an outcome as the driver looks at. */
export type Answer =
  | { readonly status: "committed" | "partial"; readonly value: unknown }
  | { readonly status: "unknown"; readonly id: string }
  | { readonly status: "missed" | "rejected" | "stale" | "cancelled" };

/** What the commits have added up to, by name, over all generator processes. */
export type Totals = Record<string, number | undefined>;

/** One kind of request. Each class is reported apart. */
export interface RequestClass<Client = Database> {
  readonly name: string;
  /** Its share of the run's rate, relative to the others'. */
  readonly weight?: number;
  /** In place of a weight: a steady rate of its own, whatever the run's is. */
  readonly perSecond?: number;
  /** The default is the run's. */
  readonly deadlineMs?: number;
  readonly priority?: number;
  send(db: Client, random: Random, timing: Timing & { withinMs: number }): Promise<Answer>;
  /** Hears the value of each commit, those that were `unknown` at first included. */
  onCommitted?(value: unknown, addToTotal: (name: string | number, amount: number) => void): void;
}

export interface Audit {
  readonly passed: boolean;
  readonly summary: string;
}

/** The clients' half of a workload. One instance serves one run. */
export interface Workload {
  readonly name: string;
  /** The path of the app that the server has to serve. */
  readonly app: string;
  readonly classes: readonly RequestClass[];
  /** Fills the tables, and notes whatever the audit will need. */
  load(db: Database, onProgress: (doneShare: number) => void): Promise<void>;
  /** Checks the data against the committed outcomes. */
  audit(db: Database, totals: Totals): Promise<Audit>;
}

/** For setting up and checking, where no deadline matters. */
export const PATIENT: Timing = { withinMs: 240_000 };

/** The value of a request that has to commit. */
export async function committed<Value>(request: Promise<Outcome<Value>>): Promise<Value> {
  const outcome = await request;
  if (outcome.status === "committed") return outcome.value;
  throw new UsageError(`the server was lost, or would not set up or check the data: ${JSON.stringify(outcome)}`);
}

const BATCHES_IN_FLIGHT = 8;

/** Commits a request for each run of `size` numbers from 0 up to `count`, a few at a time. */
export async function inBatches(
  count: number,
  size: number,
  request: (from: number, to: number) => Promise<Outcome>,
  onProgress?: (doneShare: number) => void,
): Promise<void> {
  let next = 0;
  const sendBatches = async (): Promise<void> => {
    while (next < count) {
      const from = next;
      next = Math.min(count, from + size);
      await committed(request(from, next));
      onProgress?.(from / count);
    }
  };
  await Promise.all(Array.from({ length: BATCHES_IN_FLIGHT }, sendBatches));
}
