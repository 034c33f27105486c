// Limits on a run's figures, such as `p99<5` or `decide.missRatio<=0.1%`, which decide the exit code.
import { InvalidArgumentError } from "commander";
import { TOTAL_NAME } from "./driver/tally.js";
import { type ClassResult, type Figures, PERCENTILES, type Percentiles, type Verdict } from "./report/result.js";

const FIGURES = ["missRatio", "onTimePerS", ...Object.keys(PERCENTILES)];
const COMPARISONS = {
  "<": (value: number, limit: number) => value < limit,
  "<=": (value: number, limit: number) => value <= limit,
  ">": (value: number, limit: number) => value > limit,
  ">=": (value: number, limit: number) => value >= limit,
};

export interface Threshold {
  readonly text: string;
  readonly className: string;
  readonly figure: "missRatio" | "onTimePerS" | keyof Percentiles;
  readonly comparison: keyof typeof COMPARISONS;
  readonly limit: number;
}

export function parseThreshold(given: string): Threshold {
  const text = given.replaceAll(" ", "");
  const match = /^(?:([\w-]+)\.)?([a-z]\w*)([<>]=?)(.+)$/i.exec(text);
  if (!match) throw new InvalidArgumentError("Write it as in 'p99<5' or 'CLASS.missRatio<=0.1%', within quotes.");
  const [, className = TOTAL_NAME, figure = "", comparison, amount = ""] = match;
  if (!FIGURES.includes(figure)) throw new InvalidArgumentError(`The figures are ${FIGURES.join(", ")}.`);
  const limit = figure === "missRatio" ? parseShare(amount) : Number(amount.replaceAll("_", ""));
  if (!(limit >= 0)) throw new InvalidArgumentError("The limit must be a plain number; latencies are in milliseconds.");
  return { text, className, figure, comparison, limit } as Threshold;
}

export function parseShare(text: string): number {
  // By its exponent, since 0.07 / 100 is not 0.0007.
  const share = /^[\d.]+%?$/.test(text) ? Number(text.replace("%", "e-2")) : NaN;
  if (share >= 0 && share <= 1) return share;
  throw new InvalidArgumentError("It must be a share, from 0 to 1 or from 0% to 100%.");
}

/** A figure that was not measured fails, whatever its limit. */
export function judge({ text, className, figure, comparison, limit }: Threshold, figures: Figures): Verdict {
  const of = [...figures.classes, figures.total].find(({ name }) => name === className);
  const value = of && of.offered > 0 ? valueOf(of, figure) : null;
  return { threshold: text, value, passed: value !== null && COMPARISONS[comparison](value, limit) };
}

function valueOf(result: ClassResult, figure: Threshold["figure"]): number | null {
  return figure === "missRatio" || figure === "onTimePerS" ? result[figure] : (result.latencyMs?.[figure] ?? null);
}
