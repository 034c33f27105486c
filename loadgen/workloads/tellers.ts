// Client transactions that hold their rows for long: a teller reads a few accounts, thinks after each, and moves money
// between two of them. The server is nearly idle, so what is missed is the protocol's doing.
import { setTimeout as sleep } from "node:timers/promises";
import type { Database } from "../../client/index.js";
import type { Random } from "../random.js";
import { appPath, committed, PATIENT } from "./support.js";
import type { Audit, RequestClass, Totals, Workload } from "./workload.js";

const ACCOUNTS_READ = 4;
const balances = "balances";

interface TellersOptions {
  readonly accounts: number;
  readonly thinkMs: number;
}

interface Visit {
  readonly id: number;
  readonly thinkMs: number;
  /** Zero for an account that is only read. */
  readonly addedCents: number;
}

export class Tellers implements Workload {
  static readonly ACCOUNTS_MIN = ACCOUNTS_READ;
  readonly app = appPath("tellers");
  readonly classes = [this.#requestClass("urgent", 1, 6), this.#requestClass("routine", 3, 2)];

  constructor(private readonly options: TellersOptions) {}

  async load(db: Database): Promise<void> {
    await committed(
      db.transaction(PATIENT, async (tx) => {
        await Promise.all(Array.from({ length: this.options.accounts }, (_, id) => tx.put(balances, { id, cents: 0 })));
      }),
    );
  }

  /** Each write is worked out from a read, so an update that was lost shows in its account. */
  async audit(db: Database, totals: Totals): Promise<Audit> {
    const rows = await committed(db.scan(balances, { lt: this.options.accounts }, PATIENT));
    const right = rows.filter(({ id, cents }) => cents === (totals[id as number] ?? 0)).length;
    const summary = `${right} of ${this.options.accounts} accounts hold what the outcomes say`;
    return { passed: right === this.options.accounts, summary };
  }

  #requestClass(name: string, weight: number, priority: number): RequestClass {
    return {
      name,
      weight,
      priority,
      send: (db, random, timing) => {
        const visits = this.#drawVisits(random);
        return db.transaction({ ...timing, writes: [balances] }, async (tx) => {
          for (const { id, thinkMs, addedCents } of visits) {
            const { cents } = (await tx.get(balances, id)) as { cents: number };
            if (thinkMs > 0) await sleep(thinkMs);
            if (addedCents !== 0) await tx.update(balances, id, { cents: cents + addedCents });
          }
          return visits;
        });
      },
      onCommitted: (visits, add) => {
        for (const { id, addedCents } of visits as Visit[]) add(id, addedCents);
      },
    };
  }

  /** Drawn outside the body, so that a restart does the same again. */
  #drawVisits(random: Random): Visit[] {
    const ids = new Set<number>();
    while (ids.size < ACCOUNTS_READ) ids.add(random.below(this.options.accounts));
    const cents = 1 + random.below(1_000);
    const payer = random.below(ACCOUNTS_READ);
    const payee = (payer + 1 + random.below(ACCOUNTS_READ - 1)) % ACCOUNTS_READ;
    return [...ids].map((id, at) => ({
      id,
      thinkMs: this.options.thinkMs * (0.5 + random.next()),
      addedCents: at === payer ? -cents : at === payee ? cents : 0,
    }));
  }
}
