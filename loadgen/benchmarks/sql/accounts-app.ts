// The server's side of the SQL benchmarks. The other tables are made by SQL.
import { defineApp, procedure, table } from "../../../server/index.js";

const accounts = table("accounts", { columns: { id: "integer", cents: "integer" }, key: ["id"] });

export default defineApp({
  tables: [accounts],
  procedures: {
    transfer: procedure({ priority: 5, writes: [accounts] }, async (tx, [from, to]: [number, number]) => {
      await tx.update(accounts, from, { cents: (await tx.get(accounts, from))!.cents - 1 });
      await tx.update(accounts, to, { cents: (await tx.get(accounts, to))!.cents + 1 });
    }),
  },
});
