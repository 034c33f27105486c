// The benchmark's results, as its JSON holds them.
import type { Panel } from "../../report/plot.js";

/** Of the rounds that count. A median that is not finite is null in JSON. */
export interface Spread {
  readonly median: number;
  readonly least: number;
  readonly most: number;
  readonly rounds: readonly number[];
}

export interface Figure {
  readonly title: string;
  /** Null for a system none of whose rounds count. */
  readonly bySystem: Readonly<Record<string, Spread | null>>;
}

export interface Check {
  readonly title: string;
  /** NaN if a system was skipped, or its rounds do not count. */
  readonly value: number;
  readonly target: { readonly atLeast: number } | { readonly atMost: number };
  readonly verdict: "met" | "MISSED" | "not measured";
}

export interface Findings {
  readonly figures: readonly Figure[];
  readonly checks: readonly Check[];
  readonly curves?: Panel;
}

/** Each system's rounds, in order. A round that does not count is undefined. */
export type Rounds<Value> = ReadonlyMap<string, readonly (Value | undefined)[]>;

export function figure<Value>(title: string, rounds: Rounds<Value>, read: (value: Value) => number): Figure {
  const entries = [...rounds].map(([name, values]) => {
    return [name, spreadOf(values.filter((value) => value !== undefined).map(read))] as const;
  });
  return { title, bySystem: Object.fromEntries(entries) };
}

export function median({ bySystem }: Figure, system: string): number {
  return bySystem[system]?.median ?? NaN;
}

export function check(title: string, value: number, target: Check["target"]): Check {
  const met = "atLeast" in target ? value >= target.atLeast : value <= target.atMost;
  return { title, value, target, verdict: Number.isNaN(value) ? "not measured" : met ? "met" : "MISSED" };
}

function spreadOf(rounds: readonly number[]): Spread | null {
  const sorted = rounds.filter((value) => !Number.isNaN(value)).sort((a, b) => (a === b ? 0 : a - b));
  if (sorted.length === 0) return null;
  const middle = (sorted.length - 1) / 2;
  const median = (sorted[Math.floor(middle)]! + sorted[Math.ceil(middle)]!) / 2;
  return { median, least: sorted[0]!, most: sorted.at(-1)!, rounds };
}
