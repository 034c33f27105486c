// The unit of preemption. A step is a function that does at most some tens of microseconds of work on each call.
import { encodeLargeValue, encodeSmallValue } from "../../proto/encode-value.js";
import { DueError, messageOf } from "../../proto/errors.js";

/** The protocol said no. Call again when woken. */
export const BLOCKED = Symbol("blocked");
/** There is more to do. Call again when there is time. */
export const PAUSED = Symbol("paused");

/** Returns its result, or one of the two above. It throws a DueError for the user's mistakes, and else only for bugs. */
export type Step = () => unknown;

/** A longer step, written as a generator. A bare `yield` pauses. */
export type Routine<Result> = Generator<typeof BLOCKED | undefined, Result>;

export function stepThrough(routine: Routine<unknown>): Step {
  return () => {
    const { done, value } = routine.next();
    return done ? value : (value ?? PAUSED);
  };
}

export function* complete(step: Step): Routine<unknown> {
  for (;;) {
    const result = step();
    if (result !== BLOCKED && result !== PAUSED) return result;
    yield result === BLOCKED ? BLOCKED : undefined;
  }
}

export function* encodeResult(result: unknown, bytesMax: number): Routine<Uint8Array> {
  try {
    const small = encodeSmallValue(result, "the result");
    if (small && small.length <= bytesMax) return small;
    return yield* encodeLargeValue(result, "the result", bytesMax);
  } catch (error) {
    // Anything else was thrown by a getter of the user's.
    if (error instanceof DueError) throw error;
    throw new DueError("invalid_value", `the result cannot be read: ${messageOf(error)}`);
  }
}
