import { expect, test } from "vitest";
import { formatAnswer } from "../../client/shell/results.js";
import type { BaseType } from "../../proto/tables.js";

const columns = (types: Record<string, BaseType>) => Object.entries(types).map(([name, type]) => ({ name, type }));

test("numbers are set right, and wide letters and accents keep the columns in line", () => {
  const rows = [
    { name: "東京", n: 1200n },
    { name: "Zoe\u0308", n: null },
    { name: "👩‍🔧", n: -3n },
  ];
  expect(formatAnswer({ value: { columns: columns({ name: "text", n: "bigint" }), rows } }, 1.26).split("\n")).toEqual([
    " name |    n",
    "------+------",
    " 東京 | 1200",
    " Zoe\u0308  | NULL",
    " 👩‍🔧   |   -3",
    "(3 rows, 1.3 ms)",
  ]);
});

test("every type has a text, and stored text cannot steer the terminal", () => {
  const value = {
    columns: columns({ t: "text", at: "timestamp", b: "bytes", j: "json" }),
    rows: [{ t: "a\n\x1b[2J", at: new Date(0), b: new Uint8Array([1, 255]), j: "x" }],
  };
  expect(formatAnswer({ value }, 1).split("\n")[2]).toBe(' a\\n\\u001b[2J | 1970-01-01T00:00:00.000Z | \\x01ff | "x"');
});

test("an estimate has its interval, rounded outwards, and the answer says that it is partial", () => {
  const answer = {
    value: {
      columns: columns({ g: "integer", v: "double" }),
      rows: [50.12345, 7.00001, 10 / 3].map((v, g) => ({ g, v })),
    },
    coverage: 0.99999,
    bounds: [
      { v: { low: 49.9391, high: 50.3011 } },
      { v: { low: 7.00001, high: null } },
      { v: { low: -Infinity, high: Infinity } },
    ],
  };
  expect(formatAnswer(answer, 4.5).split("\n").slice(2)).toEqual([
    " 0 | ~50.12 [49.93, 50.31]",
    " 1 | ~7.00001 [7.00001, ∞]",
    " 2 |        ~3.333 [-∞, ∞]",
    "(partial, from 99.99% of the data, with 95% intervals: 3 rows, 4.5 ms)",
  ]);
});

test("a write says how many rows it changed, and a late reply says so", () => {
  expect(formatAnswer({ value: { columns: [], rows: [], count: 1 }, late: true }, 120.4)).toBe(
    "(1 row changed, 120 ms, late)",
  );
  expect(formatAnswer({ value: { columns: [], rows: [] } }, 2)).toBe("(done, 2.0 ms)");
});
