import { expect, test } from "vitest";
import type { Tx } from "../../client/index.js";
import { accounts, Gate } from "../support/gated-app.js";
import { AMPLE_MS, errorOf, skipTime, startWithClient, valueOf } from "../support/real-server.js";

test("a transaction sees its own writes, and others see them only after its commit", async () => {
  const { db } = await startWithClient();
  const outcome = await db.transaction(async (tx) => {
    await tx.insert("accounts", { id: 1, cents: 1 });
    await tx.put(accounts, { id: 2, cents: 2 });
    const existed = [await tx.update("accounts", 1, { cents: 10 }), await tx.delete("accounts", 2)];
    await tx.protect();
    const outside = await valueOf(db.scan("accounts"));
    return { existed, outside, got: await tx.get("accounts", 1), scanned: await tx.scan("accounts") };
  });
  const row = { id: 1, cents: 10 };
  const value = { existed: [true, true], outside: [], got: row, scanned: [row] };
  expect(outcome).toEqual({ status: "committed", value, late: false });
  expect(await valueOf(db.scan("accounts"))).toEqual([row]);
});

test("steps that are not awaited run in the order of their calls, before the commit", async () => {
  const { db } = await startWithClient();
  await valueOf(
    db.transaction((tx) => {
      void tx.insert("accounts", { id: 1, cents: 0 });
      for (let cents = 1; cents <= 300; cents++) void tx.update("accounts", 1, { cents });
    }),
  );
  expect(await valueOf(db.get("accounts", 1))).toEqual({ id: 1, cents: 300 });
});

test("a body that throws is rolled back, frees its locks, and the caller gets the very thing thrown", async () => {
  const { db } = await startWithClient();
  const thrown = { not: "an Error" };
  const failing = db.transaction({ priority: 7 }, async (tx) => {
    await tx.put("accounts", { id: 1, cents: 100 });
    throw thrown;
  });
  await expect(failing).rejects.toBe(thrown);
  expect(await valueOf(db.call("deposit", { id: 1, cents: 5 }, { priority: 0, withinMs: AMPLE_MS / 2 }))).toBe(5);
});

test("a body may catch a failed step and go on", async () => {
  const { db } = await startWithClient();
  const code = await valueOf(
    db.transaction(async (tx) => {
      await tx.insert("accounts", { id: 1, cents: 1 });
      return (await errorOf(tx.insert("accounts", { id: 1, cents: 2 }))).code;
    }),
  );
  expect(code).toBe("duplicate_key");
  expect(await valueOf(db.scan("accounts"))).toEqual([{ id: 1, cents: 1 }]);
});

test.each([
  ["in the server", { id: 1, cents: 2 }, "duplicate_key"],
  ["in the client", { id: 2, cents: Symbol() as never }, "invalid_value"],
])("a step that fails %s rolls all back when its await is forgotten", async (_, row, code) => {
  const { db } = await startWithClient();
  const forgetful = db.transaction(async (tx) => {
    await tx.insert("accounts", { id: 1, cents: 1 });
    void tx.insert("accounts", row);
  });
  expect((await errorOf(forgetful)).code).toBe(code);
  expect(await valueOf(db.scan("accounts"))).toEqual([]);
});

test("a tx that outlives its committed body says that an await is missing, and does nothing", async () => {
  const { db } = await startWithClient();
  let leaked!: Tx;
  await valueOf(db.transaction((tx) => void (leaked = tx)));
  const error = await errorOf(leaked.put(accounts, { id: 1, cents: 1 }));
  expect(error).toMatchObject({ code: "transaction_closed", message: expect.stringContaining("await") });
  expect(await valueOf(db.scan("accounts"))).toEqual([]);
});

test("a result that cannot be encoded rolls back", async () => {
  const { db } = await startWithClient();
  const unencodable = db.transaction(async (tx) => {
    await tx.put("accounts", { id: 1, cents: 1 });
    return { seen: new Set() };
  });
  expect((await errorOf(unencodable)).message).toMatch(/^the result\.seen is an instance of Set/);
  expect(await valueOf(db.scan("accounts"))).toEqual([]);
});

test("a body that loses a conflict is run again, and its first run cannot carry on", async () => {
  const { db } = await startWithClient();
  const gate = new Gate();
  const seen: number[] = [];
  let firstRun!: Tx;
  const doubling = db.transaction({ priority: 0 }, async (tx) => {
    firstRun ??= tx;
    const cents = (await tx.get("accounts", 1))?.cents ?? 0;
    seen.push(cents);
    await tx.put("accounts", { id: 1, cents: cents * 2 });
    await gate.pass();
    return cents * 2;
  });
  await gate.reached;
  await valueOf(db.call("deposit", { id: 1, cents: 21 }, { priority: 7 }));
  gate.open();

  expect(await valueOf(doubling)).toBe(42);
  expect(seen).toEqual([0, 21]);
  expect((await errorOf(firstRun.put(accounts, { id: 2, cents: 2 }))).code).toBe("transaction_aborted");
  expect(await valueOf(db.scan("accounts"))).toEqual([{ id: 1, cents: 42 }]);
});

test("contending transactions lose no update", async () => {
  const { db } = await startWithClient();
  await valueOf(db.put("accounts", { id: 1, cents: 0 }));
  const increments = Array.from({ length: 24 }, (_, at) =>
    db.transaction({ priority: at % 8 }, async (tx) => {
      const cents = (await tx.get("accounts", 1))!.cents + 1;
      await tx.update("accounts", 1, { cents });
      return cents;
    }),
  );
  expect(new Set(await Promise.all(increments.map(valueOf))).size).toBe(24);
  expect(await valueOf(db.get("accounts", 1))).toEqual({ id: 1, cents: 24 });
});

test("a body that overruns its deadline and then returns has missed, with no effect", async () => {
  const { db } = await startWithClient();
  const outcome = await db.transaction(async (tx) => {
    await tx.put("accounts", { id: 1, cents: 1 });
    skipTime(2 * AMPLE_MS);
  });
  expect(outcome.status).toBe("missed");
  expect(await valueOf(db.scan("accounts"))).toEqual([]);
});

test("a body that never returns is settled all the same", async () => {
  const { db } = await startWithClient();
  const outcome = await db.transaction({ withinMs: 20 }, () => new Promise(() => undefined));
  expect(["missed", "rejected"]).toContain(outcome.status);
});

test("declaring reads alone gives a snapshot, and forbids writes and other tables", async () => {
  const { db } = await startWithClient();
  await valueOf(db.put("accounts", { id: 1, cents: 1 }));
  const seen = await valueOf(
    db.transaction({ reads: [accounts], priority: 7 }, async (tx) => {
      const before = await tx.get("accounts", 1);
      await valueOf(db.update("accounts", 1, { cents: 2 }, { priority: 0 }));
      const refusals = [await errorOf(tx.delete("accounts", 1)), await errorOf(tx.scan("events"))];
      return [before!.cents, (await tx.get("accounts", 1))!.cents, ...refusals.map(({ code }) => code)];
    }),
  );
  expect(seen).toEqual([1, 1, "undeclared_table", "undeclared_table"]);
});
