// An app with something for each of the dashboard's panels to show.
import { setTimeout as sleep } from "node:timers/promises";
import { defineApp, procedure, table, task } from "duedb/server";

const lots = table("lots", { columns: { id: "integer", cents: "integer", title: "text" }, key: ["id"] });
const sales = table("sales", { columns: { id: "integer", region: "text", cents: "integer" }, key: ["id"] });
const ticks = table("ticks", { columns: { task: "text", cycle: "integer" }, key: ["task"] });

const ticking = (name: string, periodMs: number, costMs: number) =>
  task({ periodMs, costMs, writes: [ticks] }, (tx, { cycle }) => tx.put(ticks, { task: name, cycle }));

export default defineApp({
  tables: [lots, sales, ticks],
  procedures: {
    placeBid: procedure({ priority: 5, writes: [lots] }, async (tx, id: number) => {
      const cents = (await tx.get(lots, id))!.cents + 1;
      await tx.update(lots, id, { cents });
      return cents;
    }),
    viewLot: procedure({ priority: 4, reads: [lots] }, (tx, id: number) => tx.get(lots, id)),
    browse: procedure({ priority: 2, reads: [lots] }, (tx, from: number) => tx.scan(lots, { gte: from, limit: 40 })),
    /** It keeps its lock while it waits, as if for another service. */
    settleLot: procedure({ priority: 6, writes: [lots] }, async (tx, { id, ms }: { id: number; ms: number }) => {
      await tx.update(lots, id, { cents: 0 });
      await sleep(ms);
    }),
    /** It computes without yielding. */
    rankSellers: procedure({ priority: 1, reads: [] }, (_, ms: number) => {
      for (const untilMs = performance.now() + ms; performance.now() < untilMs;);
    }),
  },
  tasks: {
    closeLots: ticking("closeLots", 250, 40),
    priceFeed: ticking("priceFeed", 250, 30),
    fraudSweep: ticking("fraudSweep", 500, 60),
  },
});
