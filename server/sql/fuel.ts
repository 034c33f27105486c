// Binding and planning cannot pause, and some short statements multiply their work: stars over wide tables, or
// `group by 1, 1, 1` of a large expression. So whatever walks an expression or a list of columns burns fuel.
import { limitExceeded } from "./errors.js";

/** Some milliseconds. An ordinary statement burns a few hundred. */
const FUEL = 200_000;

let left = Infinity;

export function withFuel<Result>(plan: () => Result): Result {
  left = FUEL;
  try {
    return plan();
  } finally {
    left = Infinity;
  }
}

export function burn(fuel = 1): void {
  if ((left -= fuel) < 0)
    throw limitExceeded("the statement is too complex to plan; split it, or pass lists as arrays");
}
