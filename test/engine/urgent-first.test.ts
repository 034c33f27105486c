// Promise 3: nothing long holds up an urgent transaction for more than a slice.
import { expect, test } from "vitest";
import type { Tx } from "../../proto/tx.js";
import { CHORES_US, SLICE_US } from "../../server/scheduler/turn.js";
import { accounts, balances, deposit, openBank } from "../support/bank.js";
import type { Ticket, VirtualServer } from "../support/virtual-server.js";

const ROWS = 20_000;
const TICK_US = 20;
/** The turn that is under way, and then its own few steps. */
const HELD_US_MAX = SLICE_US + CHORES_US + 25 * TICK_US;

/** Sends an urgent deposit every millisecond while a long body runs. Gives how long each took to its commit point. */
async function interrupt(server: VirtualServer, long: () => Ticket) {
  server.clock.tickUs = TICK_US;
  const ticket = long();
  const startUs = server.clock.nowUs();
  const urgent: { dueUs: number; ticket: Ticket }[] = [];
  const send = (dueUs: number) => {
    if (ticket.status !== "pending") return;
    urgent.push({ dueUs, ticket: server.run({ priority: 7, withinMs: 5 }, (tx) => deposit(tx, 0, 1)) });
    server.clock.wakeAt(dueUs + 1_000, () => send(dueUs + 1_000));
  };
  server.clock.wakeAt(startUs + 100, () => send(startUs + 100));
  await server.pass(10_000);
  expect(urgent.filter(({ ticket }) => ticket.status !== "committed")).toEqual([]);
  return { ticket, tookUs: urgent.map(({ dueUs, ticket }) => ticket.transaction.stateSinceUs - dueUs) };
}

const LONG_BODIES: Record<string, (tx: Tx) => unknown> = {
  "a scan": async (tx) => (await tx.scan(accounts, { gt: 0 })).length,
  "a loop of reads": async (tx) => {
    for (let id = 1; id < 1_000; id++) await tx.get(accounts, id);
  },
  "reads that are all sent at once": (tx) => Promise.all(Array.from({ length: 1_000 }, () => tx.get(accounts, 1))),
  "a large write": async (tx) => {
    for (let id = 1; id < 3_000; id++) await tx.update(accounts, id, { cents: 0 });
  },
  "a large result": () => Array.from({ length: 300_000 }, (_, id) => ({ id })),
};

test.each(Object.entries(LONG_BODIES))("an urgent transaction overtakes %s", async (_, body) => {
  const server = await openBank(ROWS);
  const { ticket, tookUs } = await interrupt(server, () => server.run({ priority: 0, withinMs: 9_000 }, body));
  expect(ticket).toMatchObject({ status: "committed", transaction: { restarts: 0 } });
  expect(tookUs.length).toBeGreaterThan(5);
  expect(Math.max(...tookUs)).toBeLessThan(HELD_US_MAX);
});

test("under fifo it waits for the scan", async () => {
  const server = await openBank(ROWS, { scheduler: "fifo" });
  server.clock.tickUs = TICK_US;
  server.run({ priority: 0 }, LONG_BODIES["a scan"]);
  const urgent = server.run({ priority: 7, withinMs: 5 }, (tx) => deposit(tx, 0, 1));
  await server.pass(100);
  expect(urgent.verdict).toEqual({ status: "missed", stage: "queue" });
});

test("a scan of a snapshot is overtaken by writes to its rows, and sees none of them", async () => {
  const server = await openBank(ROWS);
  const sumBackwards = async (tx: Tx) => {
    return (await tx.scan(accounts, { reverse: true })).reduce((sum, { cents }) => sum + cents, 0);
  };
  const { ticket, tookUs } = await interrupt(server, () =>
    server.run({ priority: 0, reads: [accounts] }, sumBackwards),
  );
  expect(ticket.value).toBe(ROWS * 100);
  expect(tookUs.length).toBeGreaterThan(5);
  expect((await balances(server))[0]).toBe(100 + tookUs.length);
});

test.each([
  ["priority-edf", "cdab"],
  ["edf", "bcad"],
  ["fifo", "abcd"],
] as const)("%s runs waiting work in the order %s", async (scheduler, expected) => {
  const server = await openBank(1, { scheduler });
  const waiting = { a: [5, 30], b: [1, 10], c: [7, 20], d: [7, 40] };
  let order = "";
  for (const [name, [priority, withinMs]] of Object.entries(waiting)) {
    server.run({ priority, withinMs }, () => (order += name));
  }
  await server.pass(1);
  expect(order).toBe(expected);
});

test("an urgent commit's flush is not held back for a backlog of lesser work", async () => {
  const server = await openBank(2);
  for (let i = 0; i < 200; i++) server.run({ priority: 0 }, () => server.clock.spend(50));
  const urgent = server.run({ priority: 7 }, (tx) => deposit(tx, 0, 1));
  await server.pass(50);
  expect(urgent.latencyUs).toBeLessThanOrEqual(2 * SLICE_US + server.disk.flushUs);
});

test("a backlog of equals shares its flushes, although slices end in the middle of them", async () => {
  const server = await openBank(200, { flushUs: 50 });
  const flushesBefore = server.disk.flushes;
  const body = (id: number) => async (tx: Tx) => {
    for (let step = 0; step < 7; step++) server.clock.spend((await deposit(tx, id, 1)) && 10);
  };
  const tickets = Array.from({ length: 200 }, (_, id) => server.run({}, body(id)));
  await server.pass(50);
  expect(tickets.at(-1)!.status).toBe("committed");
  // 14 ms of work, which is 47 slices, in batches of at least 1.5 ms.
  expect(server.disk.flushes - flushesBefore).toBeLessThanOrEqual(10);
});
