import { describe, expect, test } from "vitest";
import { accounts, events } from "../support/gated-app.js";
import { errorOf, startWithClient, valueOf } from "../support/real-server.js";

describe("one-step calls", () => {
  test("a row is inserted, read, updated, replaced and deleted", async () => {
    const { db } = await startWithClient();
    const inserted = await db.insert("accounts", { id: 1, cents: 10 });
    expect(inserted).toStrictEqual({ status: "committed", value: undefined, late: false });
    expect(await valueOf(db.get(accounts, 1))).toEqual({ id: 1, cents: 10 });
    expect(await valueOf(db.update("accounts", 1, { cents: 20 }))).toBe(true);
    expect(await valueOf(db.get("accounts", 1))).toEqual({ id: 1, cents: 20 });
    await valueOf(db.put(accounts, { id: 1, cents: 30 }));
    expect(await valueOf(db.scan("accounts"))).toEqual([{ id: 1, cents: 30 }]);
    expect(await valueOf(db.delete("accounts", 1))).toBe(true);
    expect(await valueOf(db.get("accounts", 1))).toBeUndefined();
  });

  test("update and delete say when there was no row", async () => {
    const { db } = await startWithClient();
    expect(await valueOf(db.update("accounts", 1, { cents: 20 }))).toBe(false);
    expect(await valueOf(db.delete("accounts", 1))).toBe(false);
    expect(await valueOf(db.scan("accounts"))).toEqual([]);
  });

  test("composite keys and every scan option cross the wire", async () => {
    const { db } = await startWithClient();
    for (const source of ["a", "b"]) {
      for (let at = 1; at <= 4; at++) await valueOf(db.put(events, { source, at, level: source === "a" ? 9 - at : 0 }));
    }
    const keys = async (options: Parameters<typeof db.scan<"events">>[1]) =>
      (await valueOf(db.scan("events", options))).map(({ source, at }) => source + at);

    expect(await valueOf(db.get(events, ["a", 2]))).toEqual({ source: "a", at: 2, level: 7, note: null });
    expect(await keys({ prefix: "b", gt: 1, lte: 3 })).toEqual(["b2", "b3"]);
    expect(await keys({ gte: ["a", 4], lt: ["b", 2] })).toEqual(["a4", "b1"]);
    expect(await keys({ index: "level", reverse: true, limit: 2 })).toEqual(["a1", "a2"]);
    expect(await keys({ prefix: "a", limit: undefined })).toHaveLength(4);
  });
});

describe("values", () => {
  const extremes = {
    integer: [0, Number.MAX_SAFE_INTEGER, Number.MIN_SAFE_INTEGER],
    bigint: [0n, 2n ** 63n - 1n, -(2n ** 63n)],
    double: [0.1, -0, Number.MIN_VALUE, Number.MAX_VALUE],
    text: ["", "nul \0 é 😀", "\ufeffmarked"],
    boolean: [true, false],
    timestamp: [new Date(0), new Date(-8.64e15), new Date(8.64e15)],
    bytes: [new Uint8Array(), new Uint8Array([0, 255])],
    json: [false, "", 1.5, { list: [1, null, { deep: "😀" }] }],
  };

  test("the extremes of each column type come back exactly, and so does null", async () => {
    const { db } = await startWithClient();
    const nulls = Object.fromEntries(Object.keys(extremes).map((column) => [column, null]));
    for (const [column, values] of Object.entries(extremes)) {
      for (const value of values) {
        await valueOf(db.put("samples", { id: 1, [column]: value }));
        expect(await valueOf(db.get("samples", 1))).toStrictEqual({ id: 1, ...nulls, [column]: value });
      }
    }
  });

  test("arguments and results carry every type, nested too", async () => {
    const { db } = await startWithClient();
    for (const value of [undefined, null, NaN, -Infinity, [], {}, [[extremes], { extremes }]]) {
      expect(await valueOf(db.call("echo", value))).toStrictEqual(value);
      expect(await valueOf(db.transaction(() => value))).toStrictEqual(value);
    }
  });

  test("an argument is copied at the call", async () => {
    const { db } = await startWithClient();
    const bytes = new Uint8Array([1]);
    const echoed = db.call("echo", bytes);
    bytes[0] = 2;
    expect(await valueOf(echoed)).toEqual(new Uint8Array([1]));
  });

  test("names that Object.prototype also has are ordinary names and values", async () => {
    const { db } = await startWithClient();
    const json = JSON.parse('{"__proto__":{"polluted":true},"constructor":1,"toString":2}');
    await valueOf(db.put("samples", { id: 1, json }));
    expect(JSON.stringify((await valueOf(db.get("samples", 1)))!.json)).toBe(JSON.stringify(json));
    expect(JSON.stringify(await valueOf(db.call("echo", json)))).toBe(JSON.stringify(json));
    expect({}).not.toHaveProperty("polluted");

    for (const name of ["__proto__", "constructor", "toString"]) {
      await valueOf(db.insert("events", { source: name, at: 1, level: 1 }, { id: name }));
      expect(await valueOf(db.get("events", [name, 1]))).toMatchObject({ source: name });
      expect(await db.outcome(name)).toMatchObject({ status: "committed" });
      expect((await errorOf(db.call(name as "echo"))).code).toBe("unknown_procedure");
      expect((await errorOf(db.scan(name as "events"))).code).toBe("unknown_table");
      expect((await errorOf(db.update("samples", 1, { [name]: 1 }))).code).toBe("unknown_column");
    }
  });
});

describe("pipelining", () => {
  test("thousands of calls in flight each get their own answer", async () => {
    const { db } = await startWithClient();
    const numbers = Array.from({ length: 3_000 }, (_, at) => at);
    const balances = await Promise.all(numbers.map((id) => valueOf(db.call("deposit", { id, cents: id }))));
    expect(balances).toEqual(numbers);
  });

  test("replies come as calls finish, not as they were made", async () => {
    const { db, gates } = await startWithClient();
    const waiting = new Map([1, 2, 3].map((id) => [id, valueOf(db.call("gated", id))]));
    for (const id of [3, 1, 2]) {
      gates.at(id).open();
      expect(await Promise.race(waiting.values())).toBe(id);
      waiting.delete(id);
    }
  });

  test("large results that are sent together arrive whole", async () => {
    const { db } = await startWithClient();
    const texts = [65_000, 65_536, 131_072, 1_000_001].map((length) => `${length},é`.repeat(length).slice(0, length));
    const echoes = await Promise.all(texts.map((text) => valueOf(db.call("echo", text))));
    expect(echoes.map((echo, at) => echo === texts[at])).toEqual([true, true, true, true]);
  });

  test("a small reply overtakes a large one", async () => {
    const { db } = await startWithClient();
    const large = valueOf(db.call("zeros", 4_000_000));
    const small = valueOf(db.call("echo", "small"));
    expect(await Promise.race([large.then(() => "large"), small])).toBe("small");
    expect((await large).length).toBe(4_000_000);
  });

  test("a large scan arrives whole, alone or as a step", async () => {
    const { db } = await startWithClient();
    const rows = Array.from({ length: 400 }, (_, at) => ({ source: "a", at, level: 0, note: `${at}`.repeat(300) }));
    await valueOf(db.transaction((tx) => Promise.all(rows.map((row) => tx.put(events, row)))));
    expect(await valueOf(db.scan(events))).toEqual(rows);
    expect(await valueOf(db.transaction((tx) => tx.scan(events)))).toEqual(rows);
  });
});
