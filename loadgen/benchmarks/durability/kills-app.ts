// Each posting adds its own serial to two accounts, so one that is lost, doubled or halved shows in their sums. The memo
// is there to fill the log, so that checkpoints come often.
import { defineApp, procedure, table } from "../../../server/index.js";

export const MEMO_LENGTH = 200;
export const accounts = table("accounts", { columns: { id: "integer", sum: "integer", memo: "text" }, key: ["id"] });

export interface Posting {
  serial: number;
  ids: number[];
}

export default defineApp({
  tables: [accounts],
  procedures: {
    post: procedure({ writes: [accounts] }, async (tx, posting: Posting) => {
      for (const id of posting.ids) {
        const { sum } = (await tx.get(accounts, id))!;
        await tx.update(accounts, id, { sum: sum + posting.serial, memo: String(posting.serial).padEnd(MEMO_LENGTH) });
      }
      return posting;
    }),
  },
});
