import { beforeEach, expect, test } from "vitest";
import { wire } from "../../proto/messages.js";
import { VirtualSql } from "./virtual-sql.js";

const SKIP = { onStale: wire.OnStale.SKIP };
const ALLOW = { onStale: wire.OnStale.ALLOW };
let db: VirtualSql;

/** Track 1 is stale, and 2 and 3 are fresh. */
beforeEach(async () => {
  db = await VirtualSql.start([
    "create table tracks (id integer primary key, sector integer, speed double) with (valid_for_ms = 500)",
    "create index on tracks (sector)",
    "create table sectors (id integer primary key)",
    "insert into sectors values (1), (2)",
    "insert into tracks values (1, 1, 10)",
  ]);
  await db.server.pass(600);
  await db.rows("insert into tracks values (2, 1, 20), (3, 2, 30)");
});

test.each([
  ["select id from tracks order by speed", [[2], [3]]],
  ["select id from tracks where id = 1", []],
  ["select id from tracks where sector = 1", [[2]]],
  ["select avg(speed), count(*) from tracks", [[25, 2]]],
  ["select sum(speed) from tracks group by sector order by 1", [[20], [30]]],
  ["select id from tracks order by id limit 1", [[2]]],
  ["select t.id from sectors s left join tracks t on t.id = s.id order by s.id", [[null], [2]]],
  ["select id from sectors where id in (select id from tracks)", [[2]]],
  ["update tracks set speed = 0 where sector = 1 returning id", [[2]]],
  ["insert into tracks values (1, 9, 0) on conflict (id) do update set speed = 5 returning sector", [[9]]],
])("%s is stale, or with skip passes over the old row", async (sql, rows) => {
  const { verdict } = await db.ask(sql);
  expect(verdict).toMatchObject({ status: "stale", table: "tracks", key: 1, ageMs: expect.closeTo(605, -1) });
  expect(await db.rows(sql, [], SKIP)).toEqual(rows);
});

test("only rows that pass the filter count, and absent is not stale", async () => {
  expect(await db.rows("select count(*) from tracks where speed > 10")).toEqual([[2]]);
  expect(await db.rows("select id from tracks where id = 9")).toEqual([]);
  expect(await db.rows("select id from tracks where not _stale and _age_ms < 100")).toEqual([[2], [3]]);
});

test("delete ignores age, and so does an upsert that replaces the whole row", async () => {
  const set = "sector = excluded.sector, speed = excluded.speed";
  await db.rows(`insert into tracks values (1, 1, 11) on conflict (id) do update set ${set}`);
  expect(await db.rows("select speed from tracks where id = 1")).toEqual([[11]]);
  await db.server.pass(600);
  expect(await db.rows("delete from tracks where _stale returning id")).toEqual([[1], [2], [3]]);
});

test("allow adds each row's age and flag to *", async () => {
  const sql = "select * from tracks where sector = 1";
  expect(await db.rows(sql, [], SKIP)).toEqual([[2, 1, 20]]);
  expect(await db.rows(sql, [], ALLOW)).toEqual([
    [1, 1, 10, expect.closeTo(605, -1), true],
    [2, 1, 20, expect.closeTo(2, -1), false],
  ]);
  expect(await db.rows("select count(*), bool_or(_stale) from tracks", [], ALLOW)).toEqual([[3, true]]);
});

test("maxAgeMs applies to any table, and never loosens one's own validity", async () => {
  expect((await db.ask("select count(*) from sectors", [], { maxAgeMs: 100 })).status).toBe("stale");
  expect((await db.ask("select count(*) from tracks", [], { maxAgeMs: 5_000 })).status).toBe("stale");
});

test("data that expires between the read and the commit is stale, and nothing is written", async () => {
  const { verdict } = await db.server.finish(async (tx) => {
    await tx.query("insert into sectors select id from tracks where id = 3");
    await db.server.clock.sleep(600_000);
  });
  expect(verdict).toMatchObject({ status: "stale", key: 3 });
  expect(await db.rows("select max(id) from sectors")).toEqual([[2]]);
});

test("alter table sets and resets the validity and the sample time", async () => {
  const count = async () => (await db.rows("select count(*) from tracks", [], SKIP))[0][0];
  await db.rows("alter table tracks reset (valid_for_ms)");
  expect(await count()).toBe(3);
  await db.rows("alter table tracks add column seen timestamp");
  await db.rows("alter table tracks set (valid_for_ms = 5000, sample_time = seen)");
  await db.rows("update tracks set seen = now() - interval '6 s' where id = 3");
  expect(await count()).toBe(2);
  expect(await db.error("alter table tracks set (valid_for_ms = 0)")).toMatch(/^invalid_schema: .*must be above 0/);
  expect(await db.error("alter table tracks set (sample_time = speed)")).toMatch(/one of its timestamp columns/);
});

test("ages survive a restart", async () => {
  const { clock, disk } = db.server;
  const again = await VirtualSql.of(await db.server.restart({ files: disk.afterPowerCut() }));
  await again.server.pass((clock.nowUs() - again.server.clock.nowUs()) / 1000);
  expect(await again.rows("select id from tracks", [], SKIP)).toEqual([[2], [3]]);
});
