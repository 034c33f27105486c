import type { DueError } from "./errors.js";

/** Applied and durable. */
export interface Committed<Value> {
  status: "committed";
  value: Value;
  /** The reply came after the deadline, by the client's clock. */
  late: boolean;
}

/** The deadline passed. No effect. */
export interface Missed {
  status: "missed";
  /** Where most of its time went: waiting for the processor, for another transaction, in its body, or in transit. */
  stage: "queue" | "lock" | "run" | "network";
}

/** Never started. No effect. */
export interface Rejected {
  status: "rejected";
  /** It could not finish even if it ran at once; or not behind the work ahead of it; or there was no connection. */
  reason: "no_chance" | "overload" | "offline";
  retryAfterMs: number;
}

/** It read a row that was older than allowed, then or by its commit point. No effect. */
export interface Stale {
  status: "stale";
  table: string;
  key: unknown;
  ageMs: number;
}

/** Its signal won the race, or `db.outcome` found that it never committed. No effect. */
export interface Cancelled {
  status: "cancelled";
}

/** A write was sent and no answer came. `db.outcome(id)` gives the final outcome. */
export interface Unknown {
  status: "unknown";
  id: string;
}

/** What became of a request. */
export type Outcome<Value = unknown> = Committed<Value> | Missed | Rejected | Stale | Cancelled | Unknown;

/** The server's side of an outcome: the value is still encoded, and a mistake is a value too. */
export type Verdict =
  | { status: "committed"; value: Uint8Array; receipt?: boolean }
  | { status: "partial"; value: Uint8Array }
  | Missed
  | Rejected
  | Stale
  | Cancelled
  | { status: "unknown" }
  | { status: "failed"; error: DueError };
