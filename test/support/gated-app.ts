// The app of the tests that use real sockets. Its bodies can be stopped at gates, so that no test has to race them.
import { defineApp, procedure, table } from "../../server/index.js";

export class Gate {
  /** Resolves when a body first waits here. */
  readonly reached: Promise<void>;
  readonly #opened: Promise<void>;
  #reach!: () => void;
  open!: () => void;

  constructor() {
    this.reached = new Promise((reach) => (this.#reach = reach));
    this.#opened = new Promise((open) => (this.open = open));
  }

  pass(): Promise<void> {
    this.#reach();
    return this.#opened;
  }
}

export class Gates {
  readonly #byId = new Map<number, Gate>();

  at(id: number): Gate {
    if (!this.#byId.has(id)) this.#byId.set(id, new Gate());
    return this.#byId.get(id)!;
  }
}

export const accounts = table("accounts", { columns: { id: "integer", cents: "integer" }, key: ["id"] });

export const events = table("events", {
  columns: { source: "text", at: "integer", level: "integer", note: "text?" },
  key: ["source", "at"],
  indexes: [["level"]],
});

const samples = table("samples", {
  columns: {
    id: "integer",
    integer: "integer?",
    bigint: "bigint?",
    double: "double?",
    text: "text?",
    boolean: "boolean?",
    timestamp: "timestamp?",
    bytes: "bytes?",
    json: "json?",
  },
  key: ["id"],
});

export function gatedApp(gates: Gates) {
  return defineApp({
    tables: [accounts, events, samples],
    procedures: {
      echo: procedure({ reads: [] }, (_, value: unknown) => value),

      zeros: procedure({ reads: [] }, (_, length: number) => new Uint8Array(length)),

      deposit: procedure(async (tx, { id, cents }: { id: number; cents: number }) => {
        const after = ((await tx.get(accounts, id))?.cents ?? 0) + cents;
        await tx.put(accounts, { id, cents: after });
        return after;
      }),

      /** Puts one cent in an account, and then waits, with its lock, at the gate of the same number. */
      gated: procedure(async (tx, id: number) => {
        await tx.put(accounts, { id, cents: 1 });
        await gates.at(id).pass();
        return id;
      }),
    },
  });
}

export type GatedApp = ReturnType<typeof gatedApp>;
