// The same answers as PostgreSQL. Run by `npm run test:sql`.
import { readFileSync } from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { Random } from "../../loadgen/random.js";
import { Oracle } from "./oracle.js";
import { RandomSql } from "./random-sql.js";

const ROUNDS = 60;
const QUERIES_PER_ROUND = 100;

let oracle: Oracle;
// Starting PostgreSQL takes some seconds of the processor, and on a crowded machine many more.
beforeAll(async () => void (oracle = await Oracle.start()), 600_000);
afterAll(() => oracle.close());

const features = readFileSync(new URL("features.sql", import.meta.url), "utf8").split(/^-- # /m);

test.each(features.slice(1).map((feature) => feature.trim().split("\n")))("%s", async (_, ...lines) => {
  for (const line of lines) {
    const sql = line.replace(/^!/, "");
    for (const inTransaction of sql.startsWith("select") ? [false, true] : [false]) {
      const rows = await oracle.compare(sql, { inTransaction, ordered: sql.includes("order by") });
      expect(rows === undefined, `whether ${sql} fails`).toBe(line.startsWith("!"));
    }
  }
});

test("parameters take their types from their places", async () => {
  const cases: [string, ...unknown[]][] = [
    ["select id from people where id = $1 or name = $2", 1, "Cy"],
    ["select id from people where seen < $1 and score < $2", new Date("2022-01-01"), 0.5],
    ["select id from people where id = any($1) and name <> all($2)", [1, 3, 3, 8], ["Cy"]],
    ["select id from people order by id limit $1 offset $1", 2],
    ["select id from teams where big = $1 or logo = $2", 9007199254740993n, new TextEncoder().encode("ab")],
    ["select $1::text as a, $2::int4 is null as b", "'; drop table people; --", null],
  ];
  for (const [sql, ...params] of cases) expect(await oracle.compare(sql, { params })).toBeGreaterThan(0);
});

test.each(Array.from({ length: ROUNDS }, (_, seed) => seed))("random statements, seed %i", async (seed) => {
  const random = new Random(seed);
  const statements = new RandomSql(random);
  for (const sql of statements.setUp()) expect(await oracle.compare(sql)).toBeDefined();
  let withRows = 0;
  for (let done = 0; done < QUERIES_PER_ROUND; done++) {
    const { sql, ...options } = statements.query();
    const rows = await oracle.compare(sql, { ...options, inTransaction: random.chance(0.3) });
    expect(rows, `${sql} should not fail`).toBeDefined();
    if (rows) withRows++;
    if (done % 5 > 0) continue;
    const write = statements.write();
    await oracle.compare(write.sql, { params: write.params });
    await oracle.compare(`select * from ${write.table}`);
  }
  expect(withRows).toBeGreaterThan(QUERIES_PER_ROUND / 5);
});
