import {
  checkAge,
  checkChoice,
  checkDuration,
  checkOptions,
  checkOwnId,
  checkPriority,
  invalidArgument,
  isObject,
  ON_STALE,
} from "../proto/checks.js";
import type { OnStale } from "../proto/tx.js";

/** When a request is due, and how much it matters. */
export interface Timing {
  /** From the call to the commit point, restarts included. It may be fractional. The default is the connection's. */
  withinMs?: number;
  /** 0 to 7, 7 most urgent. The default is the procedure's, else 3. */
  priority?: number;
  /** Carry on after the deadline, behind all work that is not late. */
  soft?: boolean;
  /** Cancels the request, unless it commits first. The outcome says which. */
  signal?: AbortSignal;
  /** Your own name for a write. Sent again, it gives the first commit's outcome and is not applied twice. */
  id?: string;
  /** The greatest age of any row that it reads, beside each table's own `validForMs`. */
  maxAgeMs?: number;
  /** What to do with a row that is older. The default is the procedure's, else `fail`. */
  onStale?: OnStale;
}

export interface QueryTiming extends Timing {
  /** Lets a `select` that cannot finish in time give its best honest answer, as the outcome `partial`. */
  imprecise?: boolean;
}

export const TIMING_OPTIONS: readonly string[] = [
  "withinMs",
  "priority",
  "soft",
  "signal",
  "id",
  "maxAgeMs",
  "onStale",
];

const QUERY_OPTIONS = [...TIMING_OPTIONS, "imprecise"];

export function checkQueryTiming(timing: unknown): asserts timing is QueryTiming {
  checkTiming(timing, QUERY_OPTIONS);
  const { imprecise = false } = timing as { imprecise?: unknown };
  if (typeof imprecise !== "boolean") throw invalidArgument("imprecise", "true or false", imprecise);
}

export function checkTiming(timing: unknown, known = TIMING_OPTIONS): asserts timing is Timing {
  checkOptions("the timing", timing, known);
  const { withinMs, priority, soft, signal, id, maxAgeMs, onStale } = timing as Record<keyof Timing, unknown>;
  if (withinMs !== undefined) checkDuration("withinMs", withinMs);
  if (priority !== undefined) checkPriority(priority);
  if (soft !== undefined && typeof soft !== "boolean") throw invalidArgument("soft", "true or false", soft);
  if (signal !== undefined && !(isObject(signal) && typeof signal.addEventListener === "function")) {
    throw invalidArgument("signal", "an AbortSignal", signal);
  }
  if (id !== undefined) checkOwnId(id);
  if (maxAgeMs !== undefined) checkAge("maxAgeMs", maxAgeMs);
  if (onStale !== undefined) checkChoice("onStale", onStale, ON_STALE);
}
