import type { Workload } from "duedb/load";

const ACCOUNTS = 1_000;
const OPENING_CENTS = 1_000_000;
const id = (at: number): number => 100 + at;

export default {
  app: "./app.ts",
  classes: [
    {
      name: "withdraw",
      weight: 1,
      deadlineMs: 10,
      send: (db, random, timing) => db.call("withdraw", { id: id(random.below(ACCOUNTS)), cents: 5 }, timing),
      onCommitted: (_, addToTotal) => addToTotal("withdrawn", 5),
    },
    {
      name: "balance",
      weight: 4,
      priority: 2,
      send: (db, random, timing) => db.get("accounts", id(random.below(ACCOUNTS)), timing),
    },
  ],
  async load(db) {
    await db.transaction({ withinMs: 60_000 }, async (tx) => {
      await Promise.all(
        Array.from({ length: ACCOUNTS }, (_, at) => tx.put("accounts", { id: id(at), cents: OPENING_CENTS })),
      );
    });
  },
  async audit(db, { withdrawn = 0 }) {
    const sum = await db.query("select sum(cents) as cents from accounts where id >= 100", [], { withinMs: 60_000 });
    const passed = sum.status === "committed" && sum.value.rows[0]?.cents === ACCOUNTS * OPENING_CENTS - withdrawn;
    return { passed, summary: `${withdrawn} cents should have left the accounts` };
  },
} satisfies Workload;
