// SmallBank's tables and procedures. Each procedure that writes returns the cents that it added to the bank, so that
// the clients can audit the total. One that declines for lack of money writes nothing.
import { defineApp, procedure, table, type Tx } from "../../server/index.js";
import { longestStallMs } from "./stall-probe.js";

const accounts = table("accounts", { columns: { id: "integer", name: "text" }, key: ["id"] });
const savings = table("savings", { columns: { id: "integer", cents: "integer" }, key: ["id"] });
const checking = table("checking", { columns: { id: "integer", cents: "integer" }, key: ["id"] });
type Ledger = typeof savings | typeof checking;

const OPENING_CENTS = 1_000_000;
const OVERDRAFT_FEE_CENTS = 100;
const SCREENED_ACCOUNTS = 40;
const PAGE_ROWS = 1_000;

interface Payment {
  from: number;
  to: number;
  cents: number;
}

interface Entry {
  id: number;
  cents: number;
}

async function centsOf(tx: Tx, ledger: Ledger, id: number): Promise<number> {
  const row = await tx.get(ledger, id);
  if (!row) throw new Error(`there is no customer ${id}`);
  return row.cents;
}

async function checkCustomer(tx: Tx, id: number): Promise<void> {
  if (!(await tx.get(accounts, id))) throw new Error(`there is no customer ${id}`);
}

async function pay(tx: Tx, { from, to, cents }: Payment): Promise<number> {
  const payer = await tx.get(checking, from);
  const payee = await tx.get(checking, to);
  if (!payer || !payee) throw new Error(`there is no customer ${payer ? to : from}`);
  if (payer.cents < cents || from === to) return 0;
  await tx.update(checking, from, { cents: payer.cents - cents });
  await tx.update(checking, to, { cents: payee.cents + cents });
  return 0;
}

const onBothLedgers = { reads: [accounts], writes: [savings, checking] };

export default defineApp({
  tables: [accounts, savings, checking],
  procedures: {
    sendPayment: procedure({ writes: [checking] }, pay),

    /** Not in the standard mix: a payment that first looks at forty other accounts, as a fraud check might. */
    screenedPayment: procedure({ writes: [checking], reads: [savings] }, async (tx, args: Payment & { of: number }) => {
      let seenCents = 0;
      for (let i = 1; i <= SCREENED_ACCOUNTS; i++) {
        seenCents += (await tx.get(savings, (args.from + i * 7_919) % args.of))?.cents ?? 0;
      }
      return seenCents < 0 ? 0 : pay(tx, args);
    }),

    amalgamate: procedure(onBothLedgers, async (tx, { from, to }: Omit<Payment, "cents">) => {
      await checkCustomer(tx, from);
      await checkCustomer(tx, to);
      const cents = (await centsOf(tx, savings, from)) + (await centsOf(tx, checking, from));
      await tx.update(savings, from, { cents: 0 });
      await tx.update(checking, from, { cents: 0 });
      await tx.update(checking, to, { cents: (await centsOf(tx, checking, to)) + cents });
      return 0;
    }),

    balance: procedure({ reads: [accounts, savings, checking] }, async (tx, id: number) => {
      await checkCustomer(tx, id);
      return (await centsOf(tx, savings, id)) + (await centsOf(tx, checking, id));
    }),

    depositChecking: procedure({ reads: [accounts], writes: [checking] }, async (tx, { id, cents }: Entry) => {
      await checkCustomer(tx, id);
      await tx.update(checking, id, { cents: (await centsOf(tx, checking, id)) + cents });
      return cents;
    }),

    transactSavings: procedure({ reads: [accounts], writes: [savings] }, async (tx, { id, cents }: Entry) => {
      await checkCustomer(tx, id);
      const after = (await centsOf(tx, savings, id)) + cents;
      if (after < 0) return 0;
      await tx.update(savings, id, { cents: after });
      return cents;
    }),

    writeCheck: procedure({ reads: [accounts, savings], writes: [checking] }, async (tx, { id, cents }: Entry) => {
      await checkCustomer(tx, id);
      const before = await centsOf(tx, checking, id);
      const covered = before + (await centsOf(tx, savings, id)) >= cents;
      const charged = covered ? cents : cents + OVERDRAFT_FEE_CENTS;
      await tx.update(checking, id, { cents: before - charged });
      return -charged;
    }),

    openAccounts: procedure(
      { writes: [accounts, savings, checking] },
      async (tx, ids: { from: number; to: number }) => {
        for (let id = ids.from; id < ids.to; id++) {
          await tx.put(accounts, { id, name: `customer ${id}` });
          await tx.put(savings, { id, cents: OPENING_CENTS });
          await tx.put(checking, { id, cents: OPENING_CENTS });
        }
      },
    ),

    totalCents: procedure({ priority: 0, reads: [savings, checking] }, async (tx) => {
      let total = 0;
      for (const ledger of [savings, checking]) {
        for (let after: number | undefined = -1; after !== undefined;) {
          const page: Entry[] = await tx.scan(ledger, { gt: after, limit: PAGE_ROWS });
          for (const { cents } of page) total += cents;
          after = page.at(-1)?.id;
        }
      }
      return total;
    }),

    longestStallMs,
  },
});
