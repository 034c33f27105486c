import { expect, test } from "vitest";
import { errorOf, startBehindProxy, startWithClient, valueOf } from "../support/real-server.js";

const ACCOUNTS = Array.from({ length: 2_000 }, (_, id) => ({ id, cents: id }));
const COLUMNS = [
  { name: "id", type: "integer" },
  { name: "cents", type: "integer" },
];
const limits = { resultBytes: 8_000, rowsScanned: 10 };

test("an export is past the limits of a result, and gives the count", async () => {
  const { db } = await startWithClient({ limits });
  await valueOf(db.import("accounts", ACCOUNTS.toReversed()));
  const rows: unknown[] = [];
  expect(await valueOf(db.export("accounts", (page) => rows.push(...page.rows)))).toBe(2_000);
  expect(rows).toEqual(ACCOUNTS);
});

test("an empty table gives one page, with its columns, and an unknown one throws", async () => {
  const { db } = await startWithClient();
  const pages: unknown[] = [];
  expect(await valueOf(db.export("accounts", (page) => pages.push(page)))).toBe(0);
  expect(pages).toEqual([{ columns: COLUMNS, rows: [] }]);
  expect(await errorOf(db.export("nowhere" as never, () => undefined))).toMatchObject({ code: "unknown_table" });
});

test("an export whose connection is lost is missed, and gives no row twice", async () => {
  const { db, proxy } = await startBehindProxy({}, { limits });
  await valueOf(db.import("accounts", ACCOUNTS));
  const rows: unknown[] = [];
  const outcome = await db.export("accounts", (page) => rows.push(...page.rows) > 100 && proxy.pipe.cut());
  expect(outcome).toEqual({ status: "missed", stage: "network" });
  expect(rows).toEqual(ACCOUNTS.slice(0, rows.length));
});
