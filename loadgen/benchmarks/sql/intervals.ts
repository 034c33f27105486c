// How often the 95% intervals hold the true value. The trials are seeded, so every run gives the same table.
// It takes some minutes; name a distribution, or the start of one, to run only that.
import { loadParser } from "../../../server/sql/parser.js";
import { Random } from "../../random.js";
import { table } from "../../report/format.js";
import { type Distribution, DISTRIBUTIONS } from "./distributions.js";
import { simpleRandomWidth, Trials } from "./trials.js";

const ROWS = 1_000_000;
const TRIALS = 1_000;
const COVERAGES = [0.01, 0.1, 0.5];
const HELD_MIN = 0.93;
const UNIFORM_WIDTH_RATIO_MAX = 1.5;
/** It is there to show where the intervals give out, and has no target. */
const TOO_HEAVY: Distribution = "log-normal, sigma 3";
const WHOLE = "select avg(v), sum(v), stddev(v) from t";
const FILTERED = `select count(*) as "count where", avg(v) as "avg where" from t where kind = 0`;

await loadParser();
const lines = [["data", "coverage", "avg", "sum", "stddev", "count where", "avg where", "width of avg"]];
for (const [name, draw] of Object.entries(DISTRIBUTIONS)) {
  if (!name.startsWith(process.argv[2] ?? "")) continue;
  const random = new Random(0);
  const values = draw(ROWS, random);
  const trials = new Trials(values, random);
  for (const coverage of COVERAGES) {
    const scores = { ...trials.score(WHOLE, coverage, TRIALS), ...trials.score(FILTERED, coverage, TRIALS) };
    const widthRatio = scores.avg!.meanWidth / simpleRandomWidth(values, coverage);
    const shares = Object.values(scores).map(({ held }) => held);
    const percents = shares.map((held) => `${(100 * held).toFixed(1)}%`);
    lines.push([name, `${100 * coverage}%`, ...percents, widthRatio.toFixed(2)]);
    const tooWide = name === "uniform" && widthRatio > UNIFORM_WIDTH_RATIO_MAX;
    if (!tooWide && (name === TOO_HEAVY || Math.min(...shares) >= HELD_MIN)) continue;
    console.error(`${name} at a coverage of ${coverage} misses its target`);
    process.exitCode = 1;
  }
}
console.log(table(lines));
console.log("The width is a multiple of that from a simple random sample of as many rows.");
