// YCSB's table. Reads, updates, inserts and scans are one-step transactions, and need no procedure.
import { defineApp, procedure, table } from "../../server/index.js";
import { Random } from "../random.js";
import { longestStallMs } from "./stall-probe.js";
import { FIELDS, newRecord, TABLE } from "./ycsb.js";

const fields = Object.fromEntries(FIELDS.map((name) => [name, "text" as const]));
const records = table(TABLE, { columns: { id: "integer", version: "integer", ...fields }, key: ["id"] });
const PAGE_ROWS = 500;

export default defineApp({
  tables: [records],
  procedures: {
    readModifyWrite: procedure({ writes: [records] }, async (tx, [id, field, text]: [number, string, string]) => {
      const record = await tx.get(records, id);
      if (!record) throw new Error(`there is no record ${id}`);
      await tx.update(records, id, { [field]: text, version: record.version + 1 });
      return record;
    }),

    putRecords: procedure({ writes: [records] }, async (tx, [from, to]: [number, number]) => {
      const random = new Random(from);
      for (let id = from; id < to; id++) await tx.put(records, newRecord(id, random));
    }),

    /** Deletes some of what an earlier run inserted, and says whether there was any. */
    trimRecords: procedure({ writes: [records] }, async (tx, from: number) => {
      const page = await tx.scan(records, { gte: from, limit: PAGE_ROWS });
      for (const { id } of page) await tx.delete(records, id);
      return page.length > 0;
    }),

    longestStallMs,
  },
});
