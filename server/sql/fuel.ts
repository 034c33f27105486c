// Binding and planning can pause only between the rows of an insert, and some short statements multiply their work:
// stars over wide tables, or `group by 1, 1, 1` of a large expression. So whatever walks an expression or a list of
// columns burns fuel.
import { limitExceeded } from "./errors.js";

/** Some milliseconds. An ordinary statement burns a few hundred. */
const FUEL = 200_000;

let left = Infinity;

/** What one statement may burn, over all the steps of its planning. */
export class Fuel {
  burnt = 0;

  run<Result>(plan: () => Result): Result {
    left = FUEL - this.burnt;
    try {
      return plan();
    } finally {
      this.burnt = FUEL - left;
      left = Infinity;
    }
  }
}

export function burn(fuel = 1): void {
  if ((left -= fuel) < 0)
    throw limitExceeded("the statement is too complex to plan; split it, or pass lists as arrays");
}
