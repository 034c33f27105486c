// How long sorts and joins of a million rows keep the event loop from the sockets.
//
// A turn of the loop is a slice and the rest of one step. Steps are the same in every run, so the least of a few timings
// of each is its own work, without the collector, the compiler and the machine. The turns of a real server have those too.
import { PerformanceObserver } from "node:perf_hooks";
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { connect } from "../../../client/index.js";
import { createServer } from "../../../server/index.js";
import { SLICE_US } from "../../../server/scheduler/turn.js";
import { Random } from "../../random.js";
import { count, milliseconds, table } from "../../report/format.js";
import { sum } from "../../report/statistics.js";
import { BareTable } from "./bare-table.js";
import { exactly, fill, quantile } from "./shared.js";

const ROWS = 1_000_000;
const TIMINGS = 3;
const LONG_MS = 2;
const SPIN_SLICES = 15_000;
const STATEMENTS = {
  "sort by a number": `select id from t order by v offset ${ROWS - 1}`,
  "sort by text": `select id from t order by label offset ${ROWS - 1}`,
  "hash join": "select count(*), sum(b.v) from t a join t b on b.other = a.id",
};

function cellsOf(id: number): [other: number, v: number, label: string] {
  const random = new Random(id);
  return [random.below(ROWS), random.next(), `item ${random.seed()}`];
}

function longestStepMs(bare: BareTable, sql: string): number {
  const leastMs: number[] = [];
  for (let timing = 0; timing < TIMINGS; timing++) {
    const steps = bare.steps(sql);
    for (let at = 0, done; !done; at++) {
      const startMs = performance.now();
      ({ done } = steps.next());
      leastMs[at] = Math.min(leastMs[at] ?? Infinity, performance.now() - startMs);
    }
  }
  return quantile(leastMs, 1);
}

async function turnsDuring(work: Promise<unknown>): Promise<string[]> {
  const turnsMs: number[] = [];
  const collectionsMs = [0];
  const observer = new PerformanceObserver((list) => collectionsMs.push(...list.getEntries().map((gc) => gc.duration)));
  observer.observe({ type: "gc" });
  const state = { working: true };
  const finished = work.finally(() => (state.working = false));
  for (let lastMs = performance.now(); state.working; lastMs += turnsMs.at(-1)!) {
    await nextTurn();
    turnsMs.push(performance.now() - lastMs);
  }
  await Promise.all([finished, sleep(50)]);
  observer.disconnect();
  const long = `${turnsMs.filter((ms) => ms > LONG_MS).length} of ${count(turnsMs.length)}`;
  return [count(sum(turnsMs)), long, ...[turnsMs, collectionsMs].map((all) => milliseconds(quantile(all, 1)))];
}

/** What the machine does to work that is perfectly sliced, and allocates next to nothing. */
async function spin(): Promise<void> {
  for (let slice = 0; slice < SPIN_SLICES; slice++) {
    for (const endMs = performance.now() + SLICE_US / 1000; performance.now() < endMs;);
    await nextTurn();
  }
}

const server = await createServer({ port: 0, durability: "memory" });
const db = await connect(server.url);
await exactly(db, "create table t (id integer primary key, other integer, v double, label text)");
await fill(db, "t", ROWS, (id) => {
  const [other, v, label] = cellsOf(id);
  return { id, other, v, label };
});
const lines = [["an empty loop", ...(await turnsDuring(spin())), "-"]];
const turns: string[][] = [];
for (const sql of Object.values(STATEMENTS)) turns.push(await turnsDuring(exactly(db, sql)));
await db.close();
await server.close();

const bare = new BareTable({ other: "integer?", v: "double?", label: "text?" }, ROWS, cellsOf);
for (const [at, [name, sql]] of Object.entries(STATEMENTS).entries()) {
  lines.push([name, ...turns[at]!, milliseconds(SLICE_US / 1000 + longestStepMs(bare, sql))]);
}
const titles = ["ms", "in all", `turns over ${LONG_MS} ms`, "longest turn", "longest collection", "own work at most"];
console.log(table([titles, ...lines]));
