import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";
import { connect } from "../../../client/index.js";
import { startChildServer } from "../../child-server.js";
import { committed, inBatches, PATIENT } from "../../workloads/support.js";
import type app from "./duedb-app.js";
import type { Defer, System } from "./system.js";

export interface Duedb extends System {
  /** The 99.9th percentile of the server's loop stalls while `during` runs, in milliseconds. */
  stallMs(during: () => Promise<unknown>): Promise<number>;
}

/** With default settings, under which a commit is flushed before its reply. */
export async function startDuedb(name: string, accounts: number, defer: Defer, signal: AbortSignal): Promise<Duedb> {
  const server = await startChildServer(fileURLToPath(new URL("duedb-app.js", import.meta.url)), {});
  defer(() => server.stop());
  const admin = await connect<typeof app>(server.url);
  defer(() => admin.close());
  await inBatches(accounts, 200, (from, to) => {
    signal.throwIfAborted();
    return admin.call("open", [from, to], PATIENT);
  });
  return {
    name,
    version: (createRequire(import.meta.url)("duedb/package.json") as { version: string }).version,
    pid: server.pid,
    accounts,
    clients: 1,
    async connect() {
      const db = await connect<typeof app>(server.url);
      return {
        transfer: (from, to, cents, due) => db.call("transfer", [from, to, cents], due),
        screenedTransfer: (from, to, cents, due) => db.call("screenedTransfer", [from, to, cents, accounts], due),
        sum: async (due) => {
          const outcome = await db.query<{ cents: number }>("select sum(cents) as cents from accounts", [], due);
          return outcome.status === "committed" ? { ...outcome, value: outcome.value.rows[0]!.cents } : outcome;
        },
        close: () => db.close(),
      };
    },
    async stallMs(during) {
      await committed(admin.call("watchStalls", true, PATIENT));
      await during();
      return committed(admin.call("watchStalls", false, PATIENT));
    },
  };
}
