import { checkOptions, DURATION_MS_MAX, invalidArgument } from "../../proto/checks.js";

/** Bounds on whatever grows. Each is well above ordinary use. */
export interface Limits {
  /** One WebSocket message. A larger one closes its connection; the client refuses to send it. */
  frameBytes: number;
  /** One encoded result. A larger one rolls its transaction back with `limit_exceeded`. */
  resultBytes: number;
  /** Rows from one scan, and rows written by one transaction, both of which sit on the heap. Then `limit_exceeded`. */
  rowsScanned: number;
  rowsWritten: number;
  /** Unanswered requests, and answers that the client has not confirmed, on one connection. Then `rejected`. */
  requestsInFlight: number;
  /** Replies that a client has not read. Past this, its connection is closed. */
  unreadBytes: number;
  /** From arrival. Then soft work is `missed`, and work with a still later deadline gets `limit_exceeded`. */
  transactionLifeMs: number;
  /** How long outcomes are kept, counting only the time in which the server runs. Then `outcome_expired`. */
  outcomeWindowMs: number;
  /** Then a checkpoint replaces it; but not before it is as large as the last checkpoint. */
  logBytes: number;
  /** A connection that sends no hello for this long, or later answers no ping for this long, is closed. */
  silenceMs: number;
  /** A task worker that has no transaction open, and for this long does not come to rest, is killed and replaced. */
  workerHangMs: number;
}

const DEFAULT_LIMITS: Limits = {
  frameBytes: 16 * 2 ** 20,
  resultBytes: 64 * 2 ** 20,
  rowsScanned: 1_000_000,
  rowsWritten: 250_000,
  requestsInFlight: 250_000,
  unreadBytes: 128 * 2 ** 20,
  transactionLifeMs: 300_000,
  outcomeWindowMs: 3_600_000,
  logBytes: 64 * 2 ** 20,
  silenceMs: 15_000,
  workerHangMs: 2_000,
};

export function withDefaultLimits(given: Partial<Limits> = {}): Limits {
  const names = Object.keys(DEFAULT_LIMITS) as (keyof Limits)[];
  checkOptions("limits", given, names);
  const limits = { ...DEFAULT_LIMITS };
  for (const name of names) {
    const value = given[name] ?? limits[name];
    const most = name.endsWith("Ms") ? DURATION_MS_MAX : 2 ** 31 - 1;
    if (!Number.isInteger(value) || value < 1 || value > most) {
      throw invalidArgument(`limits.${name}`, `an integer from 1 to ${most}`, value);
    }
    limits[name] = value;
  }
  return limits;
}
