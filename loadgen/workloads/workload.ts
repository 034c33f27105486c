import type { Database, Outcome, Timing } from "../../client/index.js";
import { UsageError } from "../../server/cli/command-line.js";
import type { Random } from "../random.js";

/** One kind of request. Each class is reported apart. */
export interface RequestClass {
  readonly name: string;
  /** Its share of the requests, relative to the others'. */
  readonly weight: number;
  send(db: Database, random: Random, timing: Timing): Promise<Outcome>;
  /** Hears the value of each commit, those that were `unknown` at first included. */
  onCommitted?(value: unknown): void;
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
  audit(db: Database): Promise<Audit>;
}

/** For setting up and checking, where no deadline matters. */
export const PATIENT: Timing = { withinMs: 240_000 };

/** The value of a request that has to commit. */
export async function committed<Value>(request: Promise<Outcome<Value>>): Promise<Value> {
  const outcome = await request;
  if (outcome.status === "committed") return outcome.value;
  throw new UsageError(`the server was lost, or would not set up or check the data: ${JSON.stringify(outcome)}`);
}
