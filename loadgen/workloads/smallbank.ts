// SmallBank's clients: the mix of requests, and the audit of the money.
import { fileURLToPath } from "node:url";
import type { Database } from "../../client/index.js";
import type { Random } from "../random.js";
import { type Audit, committed, PATIENT, type RequestClass, type Totals, type Workload } from "./workload.js";

const CUSTOMERS_PER_BATCH = 40;
const BATCHES_IN_FLIGHT = 8;
const HOT_CUSTOMERS = 100;

export interface SmallBankOptions {
  readonly customers: number;
  /** The share of picks that go to the first hundred customers. */
  readonly hotShare: number;
}

export class SmallBank implements Workload {
  readonly name = "smallbank";
  readonly app = fileURLToPath(new URL("smallbank-app.js", import.meta.url));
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
    const calling = (name: string, weight: number, args: (random: Random) => unknown): RequestClass => {
      return { name, weight, send: (db, random, timing) => db.call(name, args(random), timing), onCommitted };
    };
    this.classes = [
      calling("sendPayment", 25, payment),
      calling("amalgamate", 15, (random) => ({ from: customer(random), to: customer(random) })),
      { ...calling("balance", 15, customer), onCommitted: undefined },
      calling("depositChecking", 15, entry),
      calling("transactSavings", 15, (random) => ({ id: customer(random), cents: random.below(2_001) - 1_000 })),
      calling("writeCheck", 15, entry),
      calling("screenedPayment", 0, (random) => Object.assign(payment(random), { of: customers })),
    ];
  }

  async load(db: Database, onProgress: (doneShare: number) => void): Promise<void> {
    const { customers } = this.options;
    let next = 0;
    const loadBatches = async (): Promise<void> => {
      while (next < customers) {
        const from = next;
        next = Math.min(customers, from + CUSTOMERS_PER_BATCH);
        await committed(db.call("openAccounts", { from, to: next }, PATIENT));
        onProgress(from / customers);
      }
    };
    await Promise.all(Array.from({ length: BATCHES_IN_FLIGHT }, loadBatches));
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
