// Ten million rows: the speed of an exact scan, and how good an imprecise answer is for the time that it is given.
import { writeFileSync } from "node:fs";
import { parseArgs } from "node:util";
import type { Database } from "../../../client/index.js";
import { Random } from "../../random.js";
import { count, percent, table } from "../../report/format.js";
import { plot } from "../../report/plot.js";
import { DISTRIBUTIONS } from "./distributions.js";
import { exactly, fill, quantile, timeMs, withServer } from "./shared.js";

const ROWS = 10_000_000;
const REPEATS = 11;
const FILTERED = "select avg(speed) from tracks where sector < 50";
const AVERAGE = "select avg(speed) from tracks";
/** Deadlines in milliseconds, and how many queries are sent with each. */
const DEADLINES = [
  [2, 200],
  [3, 200],
  [5, 200],
  [10, 1_000],
  [20, 100],
  [40, 50],
] as const;

const { values: options } = parseArgs({ options: { plot: { type: "string" } } });
const random = new Random(0);
const speeds = DISTRIBUTIONS["log-normal, sigma 1"](ROWS, random);
const sectors = speeds.map(() => random.below(100));

function bareLoop(): number {
  let sum = 0;
  let rows = 0;
  for (let at = 0; at < ROWS; at++) {
    if (sectors[at]! >= 50) continue;
    sum += speeds[at]!;
    rows++;
  }
  return sum / rows;
}

function bareLoopWithoutBranch(): number {
  let sum = 0;
  let rows = 0;
  for (let at = 0; at < ROWS; at++) {
    const passes = Number(sectors[at]! < 50);
    sum += passes * speeds[at]!;
    rows += passes;
  }
  return sum / rows;
}

async function rowsPerSecond(average: () => unknown): Promise<string> {
  const timesMs = [];
  for (let done = 0; done < REPEATS; done++) timesMs.push(await timeMs(average));
  if (Math.abs(((await average()) as number) / bareLoop() - 1) > 1e-9) throw new Error("the averages differ");
  return count((1000 * ROWS) / quantile(timesMs, 0.5));
}

interface Answer {
  readonly coverage: number;
  /** As shares of the true value. */
  readonly error: number;
  readonly margin: number;
  readonly held: boolean;
}

/** The answers that came in time, with finite bounds. */
async function ask(db: Pick<Database, "query">, truth: number, withinMs: number, queries: number): Promise<Answer[]> {
  const answers: Answer[] = [];
  for (let sent = 0; sent < queries; sent++) {
    const outcome = await db.query<{ avg: number }>(AVERAGE, [], { withinMs, imprecise: true });
    if (outcome.status === "committed" && !outcome.late) answers.push({ coverage: 1, error: 0, margin: 0, held: true });
    if (outcome.status !== "partial" || outcome.late) continue;
    const { low, high } = outcome.bounds[0]!.avg as { low: number; high: number };
    const error = Math.abs(outcome.value.rows[0]!.avg / truth - 1);
    const margin = (high - low) / 2 / truth;
    if (margin < Infinity)
      answers.push({ coverage: outcome.coverage, error, margin, held: low <= truth && truth <= high });
  }
  return answers;
}

await withServer({ durability: "memory" }, async (db) => {
  await exactly(db, "create table tracks (id integer primary key, sector integer not null, speed double not null)");
  await fill(db, "tracks", ROWS, (id) => ({ id, sector: sectors[id], speed: speeds[id] }));
  console.log(
    table([
      ["An average of half the rows", "rows a second"],
      ["exact SQL, through the client", await rowsPerSecond(async () => (await exactly(db, FILTERED))[0]!.avg)],
      ["a bare typed-array loop", await rowsPerSecond(bareLoop)],
      ["that loop without a branch", await rowsPerSecond(bareLoopWithoutBranch)],
    ]),
  );

  const truth = (await exactly(db, AVERAGE))[0]!.avg as number;
  await ask(db, truth, 10, 20);
  const results: { withinMs: number; queries: number; shares: readonly number[]; held: number }[] = [];
  for (const [withinMs, queries] of DEADLINES) {
    const answers = await ask(db, truth, withinMs, queries);
    const median = (field: "coverage" | "error" | "margin"): number =>
      quantile(
        answers.map((each) => each[field]),
        0.5,
      );
    const shares = [answers.length / queries, median("coverage"), median("error"), median("margin")] as const;
    results.push({ withinMs, queries, shares, held: answers.filter(({ held }) => held).length / answers.length });
  }
  console.log(
    `\n${table([
      ["due in", "queries", "in time, finite", "median coverage", "median error", "median margin", "held"],
      ...results.map(({ withinMs, queries, shares, held }) => {
        return [`${withinMs} ms`, count(queries), ...[...shares, held].map(percent)];
      }),
    ])}`,
  );

  if (options.plot === undefined) return;
  const lines = (
    [
      ["median error", 2],
      ["median half-width of the 95% interval", 3],
    ] as const
  ).map(([name, at]) => {
    return { name, points: results.map(({ withinMs, shares }) => ({ x: withinMs, y: 100 * shares[at]! })) };
  });
  const axes = { x: { label: "deadline, ms", log: true }, y: { label: "% of the true value", log: true } };
  const panel = { title: "avg of ten million log-normal values", ...axes, lines };
  writeFileSync(options.plot, plot("Error against time", [panel]));
});
