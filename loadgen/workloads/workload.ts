import type { Database, Timing } from "../../client/index.js";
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
  /** Its share of the run's rate, relative to the others'. In a module the default is 1. */
  readonly weight?: number;
  /** In place of a weight: a steady rate of its own, whatever the run's is. */
  readonly perSecond?: number;
  /** The default is the run's. */
  readonly deadlineMs?: number;
  readonly priority?: number;
  /** Makes one request with this timing. All its draws come from `random`, so that a seed fixes them. */
  send(db: Client, random: Random, timing: Timing & { withinMs: number }): Promise<Answer>;
  /** Hears the value of each commit, those that were `unknown` at first included. */
  onCommitted?(value: unknown, addToTotal: (name: string | number, amount: number) => void): void;
}

export interface Audit {
  readonly passed: boolean;
  readonly summary: string;
}

/** The clients' half of a workload. Each generator process has its own instance, and one instance loads and audits. */
export interface Workload {
  /** The app that the server has to serve, if any. A path counts from the module's folder. */
  readonly app?: string | URL;
  readonly classes: readonly RequestClass[];
  /** Fills the tables, and notes whatever the audit will need. */
  load?(db: Database, onProgress: (doneShare: number) => void): Promise<void>;
  /** Checks the data against the committed outcomes. */
  audit?(db: Database, totals: Totals): Promise<Audit>;
}
