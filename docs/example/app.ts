import { defineApp, procedure, table, task } from "duedb/server";

export const accounts = table("accounts", { columns: { id: "integer", cents: "integer" }, key: ["id"] });

export default defineApp({
  tables: [accounts],
  procedures: {
    withdraw: procedure({ priority: 6, writes: [accounts] }, async (tx, args: { id: number; cents: number }) => {
      const account = await tx.get(accounts, args.id);
      if (!account || account.cents < args.cents) throw new Error("not enough money"); // Rolls back.
      await tx.update(accounts, args.id, { cents: account.cents - args.cents });
      return account.cents - args.cents;
    }),
  },
  tasks: {
    // Once a second, in a worker process. If that dies, a second worker still meets the deadline.
    salary: task({ periodMs: 1_000, costMs: 50, writes: [accounts] }, async (tx) => {
      const account = await tx.get(accounts, 2);
      await tx.put(accounts, { id: 2, cents: (account?.cents ?? 0) + 100 });
    }),
  },
});
