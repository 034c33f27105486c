// Exact sums of a million accounts, one after another, while transfers that are due in 10 ms write to the same table.
import { setTimeout as sleep } from "node:timers/promises";
import { Random } from "../../random.js";
import { count, milliseconds, percent, table } from "../../report/format.js";
import { exactly, fill, quantile, timeMs, withServer } from "./shared.js";

const ACCOUNTS = 1_000_000;
const CENTS = 1_000;
const TRANSFERS_PER_SECOND = 5_000;
const DUE_MS = 10;
const PHASE_MS = 5_000;

await withServer({}, async (db) => {
  const random = new Random(0);
  await fill(db, "accounts", ACCOUNTS, (id) => ({ id, cents: CENTS }));

  /** The share that committed in time, counted from when each should have been sent. */
  async function transfers(): Promise<number> {
    const total = (TRANSFERS_PER_SECOND * PHASE_MS) / 1000;
    const calls: Promise<boolean>[] = [];
    for (const startMs = performance.now(); calls.length < total;) {
      const plannedMs = startMs + (1000 * calls.length) / TRANSFERS_PER_SECOND;
      if (plannedMs > performance.now()) await sleep(1);
      const call = db.call("transfer", [random.below(ACCOUNTS), random.below(ACCOUNTS)], { withinMs: DUE_MS });
      calls.push(call.then(({ status }) => status === "committed" && performance.now() <= plannedMs + DUE_MS));
    }
    return (await Promise.all(calls)).filter(Boolean).length / total;
  }

  async function sums(): Promise<number[]> {
    const sum = async (): Promise<void> => {
      const [row] = await exactly(db, "select sum(cents) from accounts");
      if (row!.sum !== ACCOUNTS * CENTS) throw new Error(`the accounts add up to ${String(row!.sum)}`);
    };
    const timesMs = [];
    for (const endMs = performance.now() + PHASE_MS; performance.now() < endMs;) timesMs.push(await timeMs(sum));
    return timesMs;
  }

  const line = (name: string, onTime?: number, timesMs?: number[]): string[] => {
    const times = [0.5, 0.99].map((share) => milliseconds(timesMs && quantile(timesMs, share)));
    return [name, onTime === undefined ? "-" : percent(onTime), timesMs ? count(timesMs.length) : "-", ...times];
  };
  // A warm-up, which also outlasts the checkpoint of the import.
  await Promise.all([transfers(), sums()]);
  console.log(
    table([
      ["", "transfers on time", "sums", "median ms", "99% ms"],
      line("sums alone", undefined, await sums()),
      line("transfers alone", await transfers()),
      line("both", ...(await Promise.all([transfers(), sums()]))),
    ]),
  );
});
