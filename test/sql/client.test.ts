// SQL as a user meets it: through the client, over a socket.
import { expect, test } from "vitest";
import { defineApp, procedure } from "../../server/index.js";
import { connectTo, errorOf, startServer, startWithClient, valueOf } from "../support/real-server.js";

test("a table is created, written, read and described", async () => {
  const { db } = await startWithClient({ app: undefined });
  await valueOf(db.query("create table pets (id integer primary key, name text not null, born timestamptz)"));
  await valueOf(db.query("create index on pets (name)"));
  const born = new Date("2020-02-29T12:00:00Z");
  expect(await valueOf(db.query("insert into pets values (1, $1, $2), (2, 'Tom', null)", ["Rex", born]))).toEqual({
    columns: [],
    rows: [],
    count: 2,
  });
  expect(await valueOf(db.query("select name, born from pets where id < $1", [2]))).toEqual({
    columns: [
      { name: "name", type: "text" },
      { name: "born", type: "timestamp" },
    ],
    rows: [{ name: "Rex", born }],
  });
  expect(await valueOf(db.get("pets", 2))).toEqual({ id: 2, name: "Tom", born: null });

  const view = async (name: string) => (await valueOf(db.query(`select * from ${name}`))).rows.map(Object.values);
  expect(await view("duedb_tables")).toEqual([["pets", null, null]]);
  expect(await view("duedb_columns")).toEqual([
    ["pets", 1, "id", "integer", false, 1],
    ["pets", 2, "name", "text", false, null],
    ["pets", 3, "born", "timestamp", true, null],
  ]);
  expect(await view("duedb_indexes")).toEqual([["pets", "pets_name_idx", "name"]]);
});

test("tx.query sees the transaction's own writes, in a client and in a procedure", async () => {
  const total = procedure({}, async (tx, id: number) => {
    await tx.put("t", { id });
    return (await tx.query<{ sum: number }>("select sum(id) from t")).rows[0].sum;
  });
  const db = await connectTo((await startServer({ app: defineApp({ procedures: { total } }) })).url);
  await valueOf(db.query("create table t (id integer primary key)"));
  const seen = db.transaction(async (tx) => {
    await tx.query("insert into t values ($1), (2)", [1]);
    return [await tx.get("t" as never, 2 as never), (await tx.query("select count(*) from t")).rows];
  });
  expect(await valueOf(seen)).toEqual([{ id: 2 }, [{ count: 2 }]]);
  expect(await valueOf(db.call("total" as never, 10 as never))).toBe(13);
  const error = await errorOf(db.transaction((tx) => tx.query("drop table t")));
  expect(error.message).toBe("a schema change within a transaction is not supported; send it with db.query");
});

test("a long statement is parsed in a thread, with the same errors", async () => {
  const { db } = await startWithClient();
  const list = Array.from({ length: 1_000 }, (_, at) => `(${at})`).join(", ");
  expect((await valueOf(db.query(`select sum(x) from (values ${list}) v (x)`))).rows).toEqual([{ sum: 499_500 }]);
  const error = await errorOf(db.query(`values ${list}\n  oops 1`));
  expect([error.code, error.message]).toEqual(["syntax_error", 'syntax error at or near "oops" (line 2, column 3)']);
});

test("a long insert keeps its rows, their order and their parameters", async () => {
  const { db } = await startWithClient({ app: undefined });
  await valueOf(db.query("create table t (id integer primary key, v text)"));
  const rows = Array.from({ length: 500 }, (_, id) => ({ id, v: `"${id}],` }));
  const sql = `insert into t values ${rows.map(({ id, v }) => `(${id}, '${v}')`).join()}, ($1, (select $2)) returning *`;
  expect((await valueOf(db.query(sql, [-1, "last"]))).rows).toEqual([...rows, { id: -1, v: "last" }]);
  expect((await valueOf(db.query(`explain ${sql}`, [-1, "last"]))).rows[1].plan).toMatch(/501 rows/);
});

test("bad arguments are named", async () => {
  const { db } = await startWithClient();
  const messageOf = async (...args: unknown[]) => (await errorOf(db.query(...(args as [string])))).message;
  expect(await messageOf(7)).toMatch(/^the SQL must be well-formed text/);
  expect(await messageOf("select '\ud800'")).toMatch(/^the SQL must be well-formed text/);
  expect(await messageOf("select 1", { withinMs: 5 })).toMatch(/^the parameters must be an array/);
  expect(await messageOf("select 1", [], { imprecise: 1 })).toMatch(/^imprecise must be true or false/);
  expect(await messageOf("select $1, $2 as b", [1])).toBe("the statement takes 2 parameters, but was given 1");
});
