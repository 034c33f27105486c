// SmallBank's clients: the mix of requests, and the audit of the money.
import type { Database } from "../../client/index.js";
import type { Random } from "../random.js";
import { appPath, calling, committed, inBatches, PATIENT } from "./support.js";
import type { Audit, RequestClass, Totals, Workload } from "./workload.js";

const CUSTOMERS_PER_BATCH = 40;
const HOT_CUSTOMERS = 100;

interface SmallBankOptions {
  readonly customers: number;
  /** The share of picks that go to the first hundred customers. */
  readonly hotShare: number;
}

export class SmallBank implements Workload {
  readonly app = appPath("smallbank");
  readonly classes: readonly RequestClass[];
  #openingCents = 0;

  constructor(private readonly options: SmallBankOptions) {
    const { customers, hotShare } = options;
    const customer = (random: Random): number => {
      return random.below(hotShare > 0 && random.chance(hotShare) ? Math.min(HOT_CUSTOMERS, customers) : customers);
    };
    const cents = (random: Random): number => 1 + random.below(1_000);
    const payment = (random: Random): object => ({
      from: customer(random),
      to: customer(random),
      cents: cents(random),
    });
    const entry = (random: Random): object => ({ id: customer(random), cents: cents(random) });
    const onCommitted: RequestClass["onCommitted"] = (addedCents, add) => add("cents", addedCents as number);
    const writing = (...args: Parameters<typeof calling>): RequestClass => ({ ...calling(...args), onCommitted });
    this.classes = [
      writing("sendPayment", 25, payment),
      writing("amalgamate", 15, (random) => ({ from: customer(random), to: customer(random) })),
      calling("balance", 15, customer),
      writing("depositChecking", 15, entry),
      writing("transactSavings", 15, (random) => ({ id: customer(random), cents: random.below(2_001) - 1_000 })),
      writing("writeCheck", 15, entry),
      writing("screenedPayment", 0, (random) => Object.assign(payment(random), { of: customers })),
    ];
  }

  async load(db: Database, onProgress: (doneShare: number) => void): Promise<void> {
    await inBatches(
      this.options.customers,
      CUSTOMERS_PER_BATCH,
      (from, to) => db.call("openAccounts", { from, to }, PATIENT),
      onProgress,
    );
    this.#openingCents = await totalCents(db);
  }

  async audit(db: Database, { cents = 0 }: Totals): Promise<Audit> {
    const total = await totalCents(db);
    const expected = this.#openingCents + cents;
    const passed = total === expected;
    const verdict = passed ? "as the outcomes say" : `but the outcomes say ${expected.toLocaleString("en")}`;
    return { passed, summary: `the bank holds ${total.toLocaleString("en")} cents, ${verdict}` };
  }
}

async function totalCents(db: Database): Promise<number> {
  return (await committed(db.call("totalCents", undefined, PATIENT))) as number;
}
