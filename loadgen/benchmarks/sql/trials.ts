// Imprecise queries that stop at a chosen coverage, with a chosen seed, so that a trial does not depend on a clock.
import type { PartialAnswer } from "../../../proto/query.js";
import { BLOCK_SLOTS } from "../../../server/sql/imprecise/sample.js";
import type { Random } from "../../random.js";
import { BareTable } from "./bare-table.js";

const KINDS = 4;

/** How the intervals of one column fared, over all trials and groups. */
interface Score {
  /** The share that were finite and held the true value. */
  held: number;
  meanWidth: number;
  /** The mean error, in standard errors of that mean. It is within 3 of zero for an unbiased estimate. */
  bias: number;
}

/** The table `t`, with the given values as `v`, and a `kind` from 0 to 3 that has nothing to do with them. */
export class Trials {
  readonly #table: BareTable;

  constructor(values: Float64Array, random: Random) {
    const cellsAt = (id: number): number[] => [random.below(KINDS), values[id]!];
    this.#table = new BareTable({ kind: "integer", v: "double" }, values.length, cellsAt);
  }

  /** Scores each estimated column. A grouped query has to order its groups. */
  score(sql: string, coverage: number, trials: number): Record<string, Score> {
    const truth = this.#table.run(sql).value.rows as Record<string, number>[];
    const answers = Array.from({ length: trials }, (_, seed) => this.sample(sql, coverage, seed));
    const scoreOf = (column: string): Score => {
      const results = answers.flatMap(({ value, bounds }) => {
        return truth.map((row, at) => {
          const { low, high } = bounds[at]![column] as { low: number; high: number };
          const actual = row[column]!;
          const held = Number.isFinite(high - low) && low <= actual && actual <= high;
          return { held: Number(held), width: high - low, error: (value.rows[at]![column] as number) - actual };
        });
      });
      const mean = (of: (result: (typeof results)[number]) => number): number => {
        return results.reduce((sum, result) => sum + of(result), 0) / results.length;
      };
      return {
        held: mean(({ held }) => held),
        meanWidth: mean(({ width }) => width),
        bias: mean(({ error }) => error) / Math.sqrt(mean(({ error }) => error ** 2) / results.length) || 0,
      };
    };
    return Object.fromEntries(Object.keys(answers[0]!.bounds[0]!).map((column) => [column, scoreOf(column)]));
  }

  sample(sql: string, coverage: number, seed: number): Omit<PartialAnswer, "status" | "late"> {
    // A sample asks for the time before each block.
    let blocksLeft = Math.round((coverage * this.#table.rows) / BLOCK_SLOTS);
    const { value, partial } = this.#table.run(sql, { seed, leftUs: () => (blocksLeft-- > 0 ? Infinity : 0) });
    if (partial && Math.abs(partial.coverage - coverage) * this.#table.rows <= BLOCK_SLOTS)
      return { value, ...partial };
    throw new Error(`a trial covered ${partial?.coverage ?? 1} of the table, and not ${coverage}`);
  }
}

/** The width of the 95% interval of a mean, from a simple random sample of that share of the rows. */
export function simpleRandomWidth(values: Float64Array, coverage: number): number {
  const mean = values.reduce((sum, value) => sum + value) / values.length;
  const variance = values.reduce((sum, value) => sum + (value - mean) ** 2, 0) / (values.length - 1);
  return 2 * 1.96 * Math.sqrt((variance * (1 - coverage)) / (coverage * values.length));
}
