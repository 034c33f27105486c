// Each mistake gets an error that names its cause. Nothing is half applied, and the connection stays up.
import { describe, expect, test } from "vitest";
import type { Database, Timing, Tx } from "../../client/index.js";
import { defineApp, procedure } from "../../server/index.js";
import { accounts } from "../support/gated-app.js";
import { connectTo, errorOf, startBehindProxy, startServer, valueOf } from "../support/real-server.js";

const ROW = { id: 1, cents: 1 };
const circular: Record<string, unknown> = {};
circular.self = circular;

const timed = (timing: unknown) => (db: Database) => db.put("accounts", ROW, timing as Timing);
const afterAWrite = (step: (tx: Tx) => Promise<unknown>) => (db: Database) =>
  db.transaction(async (tx) => {
    await tx.put("accounts", ROW);
    await step(tx);
  });

const MISTAKES: [string, (db: Database) => Promise<unknown>, string, RegExp][] = [
  ["a wrong type", (db) => db.put("accounts", { id: 1, cents: "5" }), "invalid_value", /cents.*"5"/],
  ["a fraction for an integer", (db) => db.put("accounts", { id: 1, cents: 0.5 }), "invalid_value", /cents.*0\.5/],
  ["a missing column", (db) => db.insert("accounts", { id: 1 }), "invalid_value", /cents/],
  ["a key of the wrong type", (db) => db.get("accounts", "1"), "invalid_value", /id.*"1"/],
  ["half a composite key", (db) => db.get("events", ["a"]), "invalid_value", /source, at/],
  ["an unknown table", (db) => db.get("acounts", 1), "unknown_table", /"acounts".*accounts/],
  ["an unknown column", (db) => db.put("accounts", { ...ROW, cent: 1 }), "unknown_column", /"cent"/],
  ["an unknown index", (db) => db.scan("accounts", { index: "cents" }), "unknown_index", /cents/],
  ["an unknown procedure", (db) => db.call("depost"), "unknown_procedure", /"depost".*deposit/],
  ["an unknown scan option", (db) => db.scan("accounts", { max: 1 } as object), "invalid_argument", /"max"/],
  ["a number for a table", (db) => db.get(7 as never, 1), "invalid_argument", /table.*7/],
  ["a number for a procedure", (db) => db.call(7 as never), "invalid_argument", /procedure.*7/],
  ["a lone surrogate in a table's name", (db) => db.delete("\ud800", 1), "invalid_argument", /table.*well-formed/],
  [
    "a lone surrogate in a step's table",
    afterAWrite((tx) => tx.get("\ud800", 1)),
    "invalid_argument",
    /table.*well-formed/,
  ],
  ["a lone surrogate in a value", (db) => db.call("echo", ["\ud800"]), "invalid_value", /args\[0\].*surrogate/],
  ["a function in the arguments", (db) => db.call("echo", { f: () => 1 }), "invalid_value", /args\.f is a function/],
  ["a circular argument", (db) => db.call("echo", circular), "invalid_value", /circular/],
  ["a bigint of 65 bits", (db) => db.call("echo", 2n ** 63n), "invalid_value", /64 bits/],
  ["a request over the frame limit", (db) => db.call("echo", "x".repeat(5_000)), "limit_exceeded", /4096.*frameBytes/],
  [
    "a step over the frame limit",
    afterAWrite((tx) => tx.get("events", "x".repeat(5_000))),
    "limit_exceeded",
    /4096.*frameBytes/,
  ],
  ["a result over the limit", (db) => db.call("zeros", 5_000), "limit_exceeded", /result.*2048/],
  ["a duplicate key", afterAWrite((tx) => tx.insert("accounts", ROW)), "duplicate_key", /accounts.*1/],
  ["a transaction with no body", (db) => db.transaction({} as never), "invalid_argument", /body/],
  ["an unknown declared table", (db) => db.transaction({ writes: ["x"] }, () => 1), "unknown_table", /"x"/],
  ["a misspelt option", timed({ withinMS: 5 }), "invalid_argument", /"withinMS".*withinMs/],
  ["a number for the timing", timed(50), "invalid_argument", /timing must be an object, got 50/],
  ["a deadline of NaN", timed({ withinMs: NaN }), "invalid_argument", /withinMs.*NaN/],
  ["a negative deadline", timed({ withinMs: -1 }), "invalid_argument", /withinMs.*-1/],
  ["a deadline that would overflow a timer", timed({ withinMs: 2 ** 31 }), "invalid_argument", /withinMs.*2147483648/],
  ["a deadline as text", timed({ withinMs: "5" }), "invalid_argument", /withinMs.*"5"/],
  ["a priority of 8", timed({ priority: 8 }), "invalid_argument", /priority.*0 to 7/],
  ["a number for soft", timed({ soft: 1 }), "invalid_argument", /soft/],
  ["a controller for a signal", timed({ signal: new AbortController() }), "invalid_argument", /AbortController/],
  ["an empty id", timed({ id: "" }), "invalid_argument", /^id/],
  ["an automatic id as one's own", timed({ id: "due:a:1" }), "invalid_argument", /db\.outcome/],
  ["an inquiry with no id", (db) => db.outcome(undefined as never), "invalid_argument", /^id.*undefined/],
];

test.each(MISTAKES)("%s is refused", async (_, mistake, code, message) => {
  const { db, proxy } = await startBehindProxy({}, { limits: { frameBytes: 4_096, resultBytes: 2_048 } });
  const error = await errorOf(mistake(db as unknown as Database));
  expect({ code: error.code, message: error.message }).toEqual({ code, message: expect.stringMatching(message) });
  expect(await valueOf(db.scan("accounts"))).toEqual([]);
  expect(proxy.pipes).toHaveLength(1);
});

describe("a procedure that writes, and then", () => {
  async function failureOf(ending: (tx: Tx) => unknown) {
    const run = procedure(async (tx) => {
      await tx.put(accounts, ROW);
      return ending(tx);
    });
    const app = defineApp({ tables: [accounts], procedures: { run } });
    const db = await connectTo<typeof app>((await startServer({ app })).url);
    const { code, message, appCode, data } = await errorOf(db.call("run"));
    expect(await valueOf(db.scan("accounts"))).toEqual([]);
    return { code, message, appCode, data };
  }

  test("throws, passes on its message, code and data", async () => {
    const data = { short: 5n, since: new Date(0) };
    const failure = await failureOf(() => Promise.reject(Object.assign(new Error("broke"), { code: "BROKE", data })));
    expect(failure).toEqual({ code: "procedure_failed", message: "broke", appCode: "BROKE", data });
  });

  test.each([
    ["text", "plain text", "plain text"],
    ["a number", 42, "42"],
    ["null", null, "null"],
    ["undefined", undefined, "undefined"],
    ["an object with a message", { message: "from an object" }, "from an object"],
    ["a lone surrogate", new Error("half \ud800"), "half \ufffd"],
    ["data that cannot be sent", Object.assign(new Error("kept"), { data: circular }), "kept"],
  ])("throws %s, fails with a message", async (_, thrown, message) => {
    expect(await failureOf(() => Promise.reject(thrown))).toEqual({ code: "procedure_failed", message });
  });

  test("returns what cannot be encoded, is told which part", async () => {
    const failure = await failureOf(() => ({ list: [new Map()] }));
    expect(failure).toEqual({ code: "invalid_value", message: expect.stringMatching(/result\.list\[0\].*Map/) });
  });

  test("forgets to await a step that fails, gets that step's error", async () => {
    expect(await failureOf((tx) => void tx.insert(accounts, ROW))).toMatchObject({ code: "duplicate_key" });
  });
});
