// Values of one column in their stored order, which matters because a sample takes neighbouring rows together.
import type { Random } from "../../random.js";

const CLUSTER_ROWS = 1_000;

function normal(random: Random): number {
  return Math.sqrt(random.exponential(2)) * Math.cos(2 * Math.PI * random.next());
}

function draw(rows: number, valueAt: (row: number) => number): Float64Array {
  return new Float64Array(rows).map((_, row) => valueAt(row));
}

export const DISTRIBUTIONS = {
  uniform: (rows, random) => draw(rows, () => 100 * random.next()),
  sorted: (rows, random) => draw(rows, () => 100 * random.next()).sort(),
  clustered(rows, random) {
    const centres = draw(Math.ceil(rows / CLUSTER_ROWS), () => 100 * random.next());
    return draw(rows, (row) => centres[Math.floor(row / CLUSTER_ROWS)]! + normal(random));
  },
  "log-normal, sigma 1": (rows, random) => draw(rows, () => Math.exp(normal(random))),
  "log-normal, sigma 3": (rows, random) => draw(rows, () => Math.exp(3 * normal(random))),
} satisfies Record<string, (rows: number, random: Random) => Float64Array>;

export type Distribution = keyof typeof DISTRIBUTIONS;
