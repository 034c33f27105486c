import { invalidSql } from "../errors.js";
import { type AggregateCall, column, type Expression, rewrite, sameExpression } from "../expression.js";
import { printExpression } from "../print.js";
import type { Scope } from "./scope.js";

/** The rows of a grouped query: its keys, then its aggregates. */
export class Grouping {
  readonly keys: Expression[];
  readonly aggregates: AggregateCall[] = [];
  /** Columns of the tables whose whole primary key is grouped by. Each has one value in a group. */
  readonly #determined: Expression[];

  /** `uses` are all the expressions that will be given to {@link over}. */
  constructor(keys: readonly Expression[], scope: Scope, uses: readonly Expression[]) {
    this.keys = [...keys];
    const isKey = (position: number): boolean => keys.some((key) => key.kind === "column" && key.position === position);
    const whole = scope.relations.filter(({ key }) => key?.every(isKey));
    this.#determined = whole.flatMap(({ columns }) => columns.map(({ expression }) => expression));
    // The aggregates' positions depend on the number of keys, so a first pass finds all of those.
    for (const use of uses) this.over(use);
  }

  /** The same value, computed from a group's row. */
  readonly over = (expression: Expression): Expression => {
    return rewrite(expression, (part) => {
      const same = (other: Expression): boolean => sameExpression(part, other);
      const at = (position: number): Expression => column(part.type, position, printExpression(part));
      if (part.kind === "aggregate") {
        if (!this.aggregates.some(same)) this.aggregates.push(part);
        return at(this.keys.length + this.aggregates.findIndex(same));
      }
      if (this.keys.some(same)) return at(this.keys.findIndex(same));
      if (part.kind !== "column") return undefined;
      if (this.#determined.some(same)) return at(this.keys.push(part) - 1);
      throw invalidSql(`the column ${part.label} must be in group by, or within an aggregate`);
    });
  };
}
