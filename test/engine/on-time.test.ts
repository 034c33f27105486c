// Promise 1: a firm transaction takes its commit point before its deadline, or has no effect.
import { describe, expect, test } from "vitest";
import { SCHEDULER_NAMES } from "../../server/scheduler/urgency.js";
import { accounts, balances, deposit, openBank } from "../support/bank.js";
import { NO_LEFTOVERS } from "../support/virtual-server.js";

describe.each(SCHEDULER_NAMES)("under %s", (scheduler) => {
  test.each(["computes", "waits"])("a deadline at any step of a body that %s leaves no effect", async (pause) => {
    for (let withinMs = 0.5; withinMs < 8; withinMs++) {
      const server = await openBank(3, { scheduler });
      const { clock } = server;
      let stepsDone = 0;
      const ticket = server.run({ withinMs }, async (tx) => {
        const steps = [
          () => tx.get(accounts, 0),
          () => tx.update(accounts, 0, { cents: 1 }),
          () => tx.delete(accounts, 1),
          () => tx.scan(accounts),
          () => tx.insert(accounts, { id: 3, cents: 3 }),
          () => tx.put(accounts, { id: 2, cents: 2 }),
          () => undefined,
        ];
        for (const step of steps) {
          await (pause === "waits" ? clock.sleep(1_000) : clock.spend(1_000));
          stepsDone += (await step()?.then(() => 1)) ?? 0;
        }
      });
      await server.pass(20);
      const inTime = withinMs > 7;
      expect(ticket.verdict).toMatchObject(inTime ? { status: "committed" } : { status: "missed", stage: "run" });
      expect(stepsDone).toBe(Math.min(6, Math.floor(withinMs)));
      for (const each of [server, await server.restart()]) {
        expect(await balances(each)).toEqual(inTime ? [1, 2, 3] : [100, 100, 100]);
      }
      expect(server.leftovers).toEqual(NO_LEFTOVERS);
    }
  });

  test.each([2, 400])("whichever look at the clock it falls on, %i writes are all in or all out", async (rows) => {
    const seen = new Set<string>();
    for (let looks = 0; !seen.has("committed"); looks += Math.ceil(rows / 100) * (looks < rows - 20 ? 20 : 1)) {
      const server = await openBank(rows, { scheduler });
      server.clock.tickUs = 1;
      const ticket = server.run({ withinMs: looks / 1000 }, async (tx) => {
        for (let id = 0; id < rows; id++) await tx.update(accounts, id, { cents: 0 });
      });
      await server.pass(20);
      seen.add(ticket.status);
      const expected = Array(rows).fill(ticket.status === "committed" ? 0 : 100);
      expect(await balances(server)).toEqual(expected);
      expect(await balances(await server.restart())).toEqual(expected);
      expect(server.leftovers).toEqual(NO_LEFTOVERS);
    }
    expect(seen).toContain("missed");
  });

  test("a body that overruns its deadline and then returns is missed", async () => {
    const server = await openBank(1, { scheduler });
    const ticket = server.run({ withinMs: 5 }, async (tx) => {
      await deposit(tx, 0, 1);
      server.clock.spend(5_000);
      return "too late";
    });
    await server.pass(20);
    expect(ticket.verdict).toEqual({ status: "missed", stage: "run" });
    expect(await balances(server)).toEqual([100]);
  });

  test("a result whose encoding overruns the deadline is missed", async () => {
    const server = await openBank(1, { scheduler });
    const slowToRead = Object.defineProperty({}, "x", { enumerable: true, get: () => server.clock.spend(9_000) });
    const ticket = server.run({ withinMs: 5 }, (tx) => deposit(tx, 0, 1).then(() => slowToRead));
    await server.pass(20);
    expect(ticket.status).toBe("missed");
    expect(await balances(server)).toEqual([100]);
  });
});

test("a commit point in time stands, even if the flush ends after the deadline", async () => {
  const server = await openBank(1);
  server.disk.flushUs = 50_000;
  const ticket = server.run({ withinMs: 5 }, (tx) => deposit(tx, 0, 1));
  await server.pass(100);
  expect(ticket).toMatchObject({ status: "committed", value: 101, latencyUs: 50_000 });
});

test("a body that never returns is answered at its deadline, and its locks are freed", async () => {
  const server = await openBank(1);
  const stuck = server.run({ withinMs: 5, priority: 7 }, (tx) => deposit(tx, 0, 1).then(() => new Promise(() => 0)));
  const behind = server.run({ withinMs: 50 }, (tx) => deposit(tx, 0, 2));
  await server.pass(100);
  expect(stuck).toMatchObject({ status: "missed", latencyUs: 5_000 });
  expect(behind).toMatchObject({ status: "committed", value: 102 });
});

test("a miss says where its time went", async () => {
  const server = await openBank(1);
  server.run({ priority: 7 }, (tx) => deposit(tx, 0, 1).then(() => server.clock.sleep(20_000)));
  const locked = server.run({ withinMs: 5 }, (tx) => deposit(tx, 0, 1));
  await server.pass(30);
  server.run({ priority: 7 }, () => server.clock.spend(20_000));
  const queued = server.run({ withinMs: 5 }, (tx) => deposit(tx, 0, 1));
  await server.pass(30);
  expect([locked.verdict, queued.verdict]).toMatchObject([{ stage: "lock" }, { stage: "queue" }]);
});

test("a body that catches its abort can neither carry on nor commit", async () => {
  const server = await openBank(2);
  const codes: string[] = [];
  const ticket = server.run({ withinMs: 5 }, async (tx) => {
    await server.clock.sleep(10_000);
    for (const id of [0, 1]) await deposit(tx, id, 1).catch((error) => codes.push(error.code));
  });
  await server.pass(20);
  expect(codes).toEqual(["transaction_aborted", "transaction_aborted"]);
  expect(ticket.status).toBe("missed");
  expect(await balances(server)).toEqual([100, 100]);
});

test("a body that retries its abort for ever does not take the thread with it", async () => {
  const server = await openBank(1);
  const ticket = server.run({ withinMs: 5 }, async (tx) => {
    await server.clock.sleep(10_000);
    for (;;) await deposit(tx, 0, 1).catch(() => undefined);
  });
  await server.pass(20);
  expect(ticket.status).toBe("missed");
  expect(await balances(server)).toEqual([100]);
});

test("restarts go on only while time remains", async () => {
  const server = await openBank(1);
  const slow = (tx: Parameters<typeof deposit>[0]) => deposit(tx, 0, 1_000).then(() => server.clock.sleep(3_000));
  const [hurried, patient] = [8, 50].map((withinMs) => server.run({ withinMs, priority: 0 }, slow));
  for (let ms = 1; ms < 10; ms += 2) server.after(ms, () => server.run({ priority: 7 }, (tx) => deposit(tx, 0, 1)));
  await server.pass(100);
  expect(hurried).toMatchObject({ status: "missed", latencyUs: 8_000, transaction: { restarts: 4 } });
  expect(patient.status).toBe("committed");
  expect(await balances(server)).toEqual([1_105]);
});

describe("a soft deadline", () => {
  test("lets late work finish, behind all work that is not late", async () => {
    const server = await openBank(2);
    const order: string[] = [];
    const work = (name: string, id: number) => async (tx: Parameters<typeof deposit>[0]) => {
      for (let step = 0; step < 10; step++) server.clock.spend((await deposit(tx, id, 1)) && 1_000);
      order.push(name);
    };
    const soft = server.run({ withinMs: 3, priority: 7, soft: true }, work("soft", 0));
    const firm = server.run({ withinMs: 15, priority: 0 }, work("firm", 1));
    await server.pass(50);
    expect([order, soft.status, firm.status]).toEqual([["firm", "soft"], "committed", "committed"]);
    expect(await balances(server)).toEqual([110, 110]);
  });

  test("that has passed on arrival is no reason to reject", async () => {
    const server = await openBank(1);
    const [soft, firm] = [true, false].map((soft) => server.run({ withinMs: 0, soft }, (tx) => deposit(tx, 0, 1)));
    await server.pass(5);
    expect([soft.status, firm.verdict]).toEqual([
      "committed",
      { status: "rejected", reason: "no_chance", retryAfterMs: 0 },
    ]);
  });

  test("holds only up to the limit on a transaction's life, as does a distant firm one", async () => {
    const server = await openBank(1, { limits: { transactionLifeMs: 100 } });
    const soft = server.run({ withinMs: 1, soft: true }, () => new Promise(() => 0));
    const distant = server.run({ withinMs: 900 }, () => new Promise(() => 0));
    await server.pass(1_000);
    expect(soft).toMatchObject({ status: "missed", latencyUs: 100_000 });
    expect(distant).toMatchObject({ error: { code: "limit_exceeded" }, latencyUs: 100_000 });
  });
});
