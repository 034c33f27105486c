// Never run, only compiled: see types.test.ts. Each `@ts-expect-error` is an error itself if its line compiles.
import { connect, type Outcome } from "duedb";
import { defineApp, procedure, table } from "duedb/server";

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function typeOf<Actual>(value: Actual): { is<Expected>(proof: Same<Actual, Expected>): void };

const accounts = table("accounts", { columns: { id: "integer", cents: "bigint", note: "text?" }, key: ["id"] });
const visits = table("visits", { columns: { page: "text", at: "timestamp" }, key: ["page", "at"] });
type Account = {
  readonly id: number;
  readonly cents: bigint;
  readonly note: string | null;
  readonly _age_ms?: number;
  readonly _stale?: boolean;
};

// @ts-expect-error The key is not a column.
table("bad", { columns: { id: "integer" }, key: ["di"] });
// @ts-expect-error There is no such type.
table("bad", { columns: { id: "int" }, key: ["id"] });

export const app = defineApp({
  tables: [accounts, visits],
  procedures: {
    ping: procedure(() => "pong"),
    balance: procedure({ reads: [accounts] }, async (tx, args: { id: number }) => {
      // @ts-expect-error There is no such column.
      await tx.update(accounts, args.id, { cent: 1n });
      return (await tx.get(accounts, args.id))?.cents;
    }),
  },
});

const db = await connect<typeof app>();
typeOf(await db.call("ping")).is<Outcome<string>>(true);
typeOf(await db.call("balance", { id: 1 }, { withinMs: 5 })).is<Outcome<bigint | undefined>>(true);
typeOf(await db.update(accounts, 1, { note: null })).is<Outcome<boolean>>(true);
typeOf(await db.transaction(async (tx) => (await tx.scan("visits"))[0]!.at)).is<Outcome<Date>>(true);
await db.put("accounts", { id: 1, cents: 1n });
await db.delete("visits", ["home", new Date()]);

const got = await db.get("accounts", 1);
if (got.status === "committed") typeOf<Readonly<typeof got.value & object>>(got.value!).is<Account>(true);
// @ts-expect-error Only a commit has a value.
void got.value;

// @ts-expect-error There is no such procedure.
await db.call("balanse", { id: 1 });
// @ts-expect-error The argument is missing.
await db.call("balance");
// @ts-expect-error The argument has the wrong type.
await db.call("balance", { id: "1" });
// @ts-expect-error The timing is where the argument goes.
await db.call("ping", { withinMs: 5 });
// @ts-expect-error The option is misspelt.
await db.call("ping", undefined, { withinMS: 5 });
// @ts-expect-error There is no such table.
await db.get("acounts", 1);
// @ts-expect-error The key has the wrong type.
await db.get("accounts", "1");
// @ts-expect-error Half the key is missing.
await db.get("visits", ["home"]);
// @ts-expect-error A column that cannot be null is missing.
await db.insert("accounts", { id: 1 });
// @ts-expect-error There is no such column.
await db.put("accounts", { id: 1, cents: 1n, notes: "" });
// @ts-expect-error The column has the wrong type.
await db.transaction((tx) => tx.update("accounts", 1, { cents: 1 }));
// @ts-expect-error There is no such column to index by.
await db.scan("accounts", { index: "cent" });
// @ts-expect-error There is no such table to declare.
await db.transaction({ writes: ["acounts"] }, () => 1);

// Without the app's type any name goes, and a handle still brings its own types.
const untyped = await connect();
typeOf(await untyped.call("anything", [1])).is<Outcome<unknown>>(true);
typeOf(await untyped.scan("anything")).is<Outcome<Record<string, unknown>[]>>(true);
// @ts-expect-error The key has the wrong type.
await untyped.get(accounts, "1");
