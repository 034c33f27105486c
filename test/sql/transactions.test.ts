import { describe, expect, test } from "vitest";
import type { Tx } from "../../proto/tx.js";
import { UNGUARDED } from "../../server/concurrency/protocol.js";
import { PROTOCOLS, protocolFactory, VARIANT_NAMES } from "../../server/concurrency/protocols.js";
import { defineApp, procedure, table } from "../../server/index.js";
import { connectTo, errorOf, startServer, valueOf } from "../support/real-server.js";
import type { VirtualOptions } from "../support/virtual-server.js";
import { totals, VirtualTasks } from "../tasks/virtual-tasks.js";
import { rowsOf, VirtualSql } from "./virtual-sql.js";

const TABLES = [
  "create table t (id integer primary key, k integer, v integer)",
  "create index on t (k)",
  "create table keyless (n integer)",
  "insert into t values (10, 1, 0), (20, 1, 0)",
];
const INSERT = "insert into t values ($1, 5, 7)";
/** Two transactions, with 1 and 2 as `$1`, each read and then write so as to change what the other has read. */
const RACES: [name: string, read: string, write: string][] = [
  ["a phantom in a whole scan", "select count(*) from t where v = 7", INSERT],
  ["a phantom in a range of keys", "select count(*) from t where id between 1 and 2", INSERT],
  ["a phantom in an index", "select count(*) from t where k = 5", INSERT],
  ["a phantom among listed keys", "select count(*) from t where id in (1, 2)", INSERT],
  ["a phantom before a limit", "select id from t order by id limit 1", INSERT],
  ["a phantom in a lookup join", "select count(*) from (values (5)) w (k) join t using (k)", INSERT],
  ["a phantom in a subquery", "select exists (select from t where k > 4)", INSERT],
  ["a phantom under an update", "update t set v = 1 where k = 5 returning id", INSERT],
  ["a phantom under a delete", "delete from t where v = 7 returning id", INSERT],
  ["a phantom in a table with no key", "select count(*) from keyless", "insert into keyless values ($1)"],
  ["a row that enters a range", "select count(*) from t where k = 5", "update t set k = 5 where id = $1 * 10"],
  ["a row that leaves a range", "select count(*) from t where k = 1", "update t set k = 5 where id = $1 * 10"],
  ["a key that moves", "select count(*) from t where id < 5", "update t set id = $1 where id = $1 * 10"],
  ["write skew", "select sum(v) from t", "update t set v = 1 where id = $1 * 10"],
  ["two upserts", "insert into t values (3) on conflict do nothing returning id", INSERT],
];

/** In either serial order the two see different things. */
async function seeTheSame([, read, write]: string[], priorities: number[], protocol: VirtualOptions["protocol"]) {
  const db = await VirtualSql.start(TABLES, { protocol, durability: "memory" });
  const tickets = priorities.map((priority, at) => {
    return db.server.run({ priority }, async (tx) => {
      const seen = await tx.query(read);
      await db.server.clock.sleep(1_000);
      await tx.query(write, [at + 1]);
      return seen;
    });
  });
  for (const ticket of tickets) expect((await db.finish(ticket)).status).toBe("committed");
  return String(rowsOf(tickets[0].value)) === String(rowsOf(tickets[1].value));
}

describe("tx.query is serializable", () => {
  test.each(VARIANT_NAMES)("under %s", async (variant) => {
    for (const race of RACES) {
      for (const priorities of [
        [3, 5],
        [5, 3],
      ]) {
        expect(await seeTheSame(race, priorities, protocolFactory(variant)), `${race[0]}, ${priorities}`).toBe(false);
      }
    }
  });

  test("and with no protocol, each of those races goes wrong", async () => {
    const none: VirtualOptions["protocol"] = (context) => {
      return Object.assign(PROTOCOLS.integrated(context), { begin: () => UNGUARDED });
    };
    for (const race of RACES) expect(await seeTheSame(race, [3, 5], none), race[0]).toBe(true);
  });
});

test("a statement that fails has no effect, and its transaction may go on", async () => {
  const db = await VirtualSql.start(TABLES);
  const code = await db.server.commit(async (tx) => {
    await tx.query("delete from t where id = 10");
    return tx.query("insert into t values (1), (20)").catch((error) => error.code);
  });
  expect([code, await db.rows("select id from t")]).toEqual(["duplicate_key", [[20]]]);
});

test("SQL keeps to the declared tables, with a cached plan too", async () => {
  const db = await VirtualSql.start(TABLES);
  const codeOf = async (sql: string, declared: object) => {
    await db.rows(sql);
    return (await db.server.finish((tx) => tx.query(sql), declared)).error?.code;
  };
  expect(await codeOf("select * from t", { reads: ["t"] })).toBeUndefined();
  expect(await codeOf("delete from t", { reads: ["t"] })).toBe("undeclared_table");
  expect(await codeOf("delete from t where id in (select n from keyless)", { writes: ["t"] })).toBe("undeclared_table");
});

test("a task's body can use SQL", async () => {
  const sql = "insert into totals values (1, $1) on conflict (id) do update set total = totals.total + $1";
  const world = await VirtualTasks.start({
    tick: { periodMs: 100, costMs: 10, writes: [totals], body: ({ tx, cycle }) => tx.query(sql, [cycle]) },
  });
  await world.until(350);
  expect(await world.server.rows(totals)).toEqual([{ id: 1, total: 1 + 2 + 3 }]);
});

test("SQL obeys the token's role, whoever has planned the statement before", async () => {
  const notes = table("notes", { columns: { id: "integer" }, key: ["id"] });
  const clear = procedure({}, async (tx: Tx) => (await tx.query("delete from notes")).count);
  const roles = ["admin", "write", "read", "procedures"] as const;
  const secretOf = (role: string) => `the secret of the role ${role}`;
  const tokens = roles.map((role) => ({ name: role, role, secret: secretOf(role), procedures: ["clear"] }));
  const { url } = await startServer({ app: defineApp({ tables: [notes], procedures: { clear } }), tokens });
  const leastRoles = {
    "select * from notes, duedb_tables": "read",
    "explain delete from notes": "read",
    "insert into notes values (1) on conflict do nothing": "write",
    "/* select */ update notes set id = id": "write",
    "delete from notes where false": "write",
    "create table if not exists other (n integer)": "admin",
    "create index on other (n)": "admin",
    "alter table other set (valid_for_ms = 1)": "admin",
    "drop table if exists other": "admin",
  } as const;
  const clients = await Promise.all(roles.map((role) => connectTo(url, { token: secretOf(role) })));
  for (const [sql, least] of Object.entries(leastRoles)) {
    for (const [at, db] of clients.entries()) {
      const ways = [() => db.query(sql), () => db.transaction((tx) => tx.query(sql))];
      for (const way of least === "admin" ? ways.slice(0, 1) : ways) {
        if (at <= roles.indexOf(least)) await valueOf(way());
        else expect((await errorOf(way())).code, `${roles[at]}: ${sql}`).toBe("forbidden");
      }
    }
  }
  // A procedure is the operator's own code, and has its own rights.
  expect(await valueOf(clients[3].call("clear" as never, undefined as never))).toBe(1);
});
