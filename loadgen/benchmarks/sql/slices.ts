// How long sorts and joins of a million rows keep the event loop from the sockets. The server is in this process.
import { PerformanceObserver } from "node:perf_hooks";
import { setImmediate as nextTurn } from "node:timers/promises";
import { connect } from "../../../client/index.js";
import { createServer } from "../../../server/index.js";
import { Random } from "../../random.js";
import { count, milliseconds, table } from "../../report/format.js";
import { exactly, fill, quantile } from "./shared.js";

const ROWS = 1_000_000;
const STATEMENTS = {
  "sort by a number": `select id from t order by v offset ${ROWS - 1}`,
  "sort by text": `select id from t order by label, id offset ${ROWS - 1}`,
  "hash join": "select count(*), sum(b.v) from t a join t b on b.other = a.id",
  "group by": "select count(*) from (select other, avg(v) from t group by other) g",
  "create index": "create index on t (v)",
};

interface Turn {
  readonly startMs: number;
  readonly endMs: number;
  /** Of all threads, so it is at least what the engine's own used. */
  readonly processorMs: number;
}

function processorMs(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

async function turnsDuring(work: Promise<unknown>): Promise<Turn[]> {
  const turns: Turn[] = [];
  const state = { working: true };
  const finished = work.finally(() => (state.working = false));
  while (state.working) {
    const [startMs, usedMs] = [performance.now(), processorMs()];
    await nextTurn();
    turns.push({ startMs, endMs: performance.now(), processorMs: processorMs() - usedMs });
  }
  await finished;
  return turns;
}

const collections: { startTime: number; duration: number }[] = [];
new PerformanceObserver((list) => collections.push(...list.getEntries())).observe({ type: "gc" });

/** Without the collector's pauses, and the time in which the process did not have a processor. */
function ownWorkMs({ startMs, endMs, processorMs }: Turn): number {
  const within = collections.filter(({ startTime }) => startMs <= startTime && startTime < endMs);
  return Math.min(endMs - startMs, processorMs) - within.reduce((sum, { duration }) => sum + duration, 0);
}

const server = await createServer({ port: 0, durability: "memory" });
const db = await connect(server.url);
const random = new Random(0);
await exactly(db, "create table t (id integer primary key, other integer, v double, label text)");
await fill(db, "t", ROWS, (id) => ({
  id,
  other: random.below(ROWS),
  v: random.next(),
  label: `item ${random.seed()}`,
}));

const lines = [["ms", "in all", "turns", "99% of turns", "longest own work", "longest turn"]];
for (const [name, sql] of Object.entries(STATEMENTS)) {
  collections.length = 0;
  const turns = await turnsDuring(exactly(db, sql));
  await new Promise((reported) => setTimeout(reported, 50));
  const lengthsMs = turns.map(({ startMs, endMs }) => endMs - startMs);
  const longestMs = [quantile(lengthsMs, 0.99), quantile(turns.map(ownWorkMs), 1), quantile(lengthsMs, 1)];
  lines.push([
    name,
    count(turns.at(-1)!.endMs - turns[0]!.startMs),
    count(turns.length),
    ...longestMs.map(milliseconds),
  ]);
}
console.log(table(lines));
await db.close();
await server.close();
