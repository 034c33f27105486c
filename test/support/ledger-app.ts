// The app of the crash test, which `duedb serve` loads. Each write touches two tables, so that half of one would show.
import { defineApp, procedure, table, type Tx } from "duedb/server";

const entries = table("entries", { columns: { serial: "integer" }, key: ["serial"] });
const totals = table("totals", { columns: { bucket: "integer", sum: "integer" }, key: ["bucket"] });

const BUCKETS = 16;

async function record(tx: Tx, serial: number): Promise<number> {
  await tx.insert(entries, { serial });
  const bucket = serial % BUCKETS;
  await tx.put(totals, { bucket, sum: ((await tx.get(totals, bucket))?.sum ?? 0) + serial });
  return serial;
}

export default defineApp({
  tables: [entries, totals],
  procedures: {
    record: procedure(record),
    hang: procedure(async (tx, serial: number) => {
      await tx.insert(entries, { serial });
      return new Promise<number>(() => undefined);
    }),
  },
});
