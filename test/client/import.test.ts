import { expect, test } from "vitest";
import { errorOf, startBehindProxy, startWithClient, valueOf } from "../support/real-server.js";

function* accountsUpTo(count: number, last?: unknown) {
  for (let id = 0; id < count; id++) yield { id, cents: id };
  if (last instanceof Error) throw last;
  if (last) yield last as never;
}

test("an import takes any iterable, and gives the count", async () => {
  const { db } = await startWithClient({ limits: { rowsWritten: 10, frameBytes: 40_000 } });
  expect(await valueOf(db.import("accounts", []))).toBe(0);
  expect(await valueOf(db.import("accounts", accountsUpTo(5_000)))).toBe(5_000);
  expect(await valueOf(db.scan("accounts"))).toEqual([...accountsUpTo(5_000)]);
});

test.each([
  ["duplicate_key", { id: 1, cents: 1 }],
  ["unknown_column", { id: -1, pence: 1 }],
  ["invalid_value", { id: -1, cents: Symbol() }],
])("a row refused with %s is named, and nothing is applied", async (code, row) => {
  const { db } = await startWithClient();
  expect(await errorOf(db.import("accounts", accountsUpTo(3_000, row)))).toMatchObject({ code, data: { row: 3_000 } });
  expect(await valueOf(db.scan("accounts"))).toEqual([]);
});

test("what the source throws is the import's error, and the table is free for the next", async () => {
  const { db } = await startWithClient();
  const error = new Error("the file is cut short");
  await expect(db.import("accounts", accountsUpTo(3_000, error))).rejects.toBe(error);
  expect(await valueOf(db.import("accounts", accountsUpTo(2)))).toBe(2);
});

test("an import whose connection is lost is missed, and is not sent again with the rest of its rows", async () => {
  const { db, direct, proxy } = await startBehindProxy();
  async function* cutHalfway() {
    yield* accountsUpTo(1_000);
    proxy.pipe.cut();
    for (let id = 1_000; id < 9_000; id++) yield { id, cents: 0 };
  }
  expect(await db.import("accounts", cutHalfway())).toEqual({ status: "missed", stage: "network" });
  expect(await valueOf(direct.scan("accounts"))).toEqual([]);
});

test("a stale outcome crosses the wire with its table, key and age", async () => {
  const { db } = await startWithClient();
  await valueOf(db.import("events", [{ source: "a", at: 1, level: 1 }]));
  const read = () => db.get("events", ["a", 1], { maxAgeMs: 0 });
  await expect.poll(read).toEqual({ status: "stale", table: "events", key: ["a", 1], ageMs: expect.any(Number) });
  expect(await valueOf(db.get("events", ["a", 1], { maxAgeMs: 0, onStale: "allow" }))).toMatchObject({ _stale: true });
});
