// SmallBank, with two tasks that work on its customers' rows and leave a record of each cycle.
import { type App, defineApp, table, type Task, task } from "../../server/index.js";
import { WORKER_VARIABLE } from "../../server/tasks/worker-process.js";
import bank from "../workloads/smallbank-app.js";

export const PERIOD_MS = 200;
export const COMPUTE_MS = 10;
export const CUSTOMERS = 10_000;

export const cycles = table("cycles", {
  columns: { task: "text", cycle: "integer", commits: "integer", worker: "integer" },
  key: ["task", "cycle"],
});

/** Moves a cent into one customer's savings, so the audit would notice half a run. */
function sweep(name: string, firstCustomer: number): Task {
  return task({ periodMs: PERIOD_MS, costMs: 3 * COMPUTE_MS }, async (tx, { cycle }) => {
    const customer = (firstCustomer + cycle) % CUSTOMERS;
    const add = async (ledger: string, cents: number): Promise<void> => {
      const row = await tx.get(ledger, customer);
      // There is no such customer while the bank is being loaded.
      if (row) await tx.update(ledger, customer, { cents: (row.cents as number) + cents });
    };
    const commits = ((await tx.get(cycles, [name, cycle]))?.commits ?? 0) + 1;
    await tx.put(cycles, { task: name, cycle, commits, worker: Number(process.env[WORKER_VARIABLE]) });
    await add("checking", -1);
    for (const untilMs = performance.now() + COMPUTE_MS; performance.now() < untilMs;);
    await add("savings", 1);
  });
}

const app: App = defineApp({
  tables: [...bank.tables, cycles],
  procedures: bank.procedures,
  tasks: { low: sweep("low", 0), high: sweep("high", CUSTOMERS / 2) },
});
export default app;
