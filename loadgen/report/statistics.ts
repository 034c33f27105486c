/** The mean of independent runs, and its 95% confidence interval: `mean ± margin`. One run gives no margin. */
export interface Mean {
  readonly mean: number;
  readonly margin: number | null;
}

/** Student's t at 97.5%, for 1 to 4 degrees of freedom. */
const SMALL_T = [12.706, 4.303, 3.182, 2.776];
const NORMAL = 1.959964;

/** Leaves out the runs that have no value (NaN), and is null if none has. */
export function meanOf(runs: readonly number[]): Mean | null {
  const values = runs.filter((value) => !Number.isNaN(value));
  const { length } = values;
  if (length === 0) return null;
  const mean = sum(values) / length;
  if (length === 1) return { mean, margin: null };
  const variance = sum(values.map((value) => (value - mean) ** 2)) / (length - 1);
  return { mean, margin: studentT(length - 1) * Math.sqrt(variance / length) };
}

export function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0);
}

/** Past the table, Fisher's expansion about the normal quantile is right to three digits. */
function studentT(freedom: number): number {
  const z = NORMAL;
  const terms = [z, (z ** 3 + z) / 4, (5 * z ** 5 + 16 * z ** 3 + 3 * z) / 96];
  terms.push((3 * z ** 7 + 19 * z ** 5 + 17 * z ** 3 - 15 * z) / 384);
  return SMALL_T[freedom - 1] ?? sum(terms.map((term, power) => term / freedom ** power));
}
