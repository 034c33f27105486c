import { expect, test } from "vitest";
import * as checks from "../../proto/checks.js";
import { describe, messageOf } from "../../proto/errors.js";
import { refusal } from "./properties.js";

test.each<[string, () => unknown]>([
  [
    "withinMs must be a number of milliseconds from 0 to 604800000, got NaN",
    () => checks.checkDuration("withinMs", NaN),
  ],
  ["got -1", () => checks.checkDuration("withinMs", -1)],
  ["got 2147483648", () => checks.checkDuration("withinMs", 2 ** 31)],
  ['got "5"', () => checks.checkDuration("withinMs", "5")],
  ["priority must be an integer from 0 to 7, got 8", () => checks.checkPriority(8)],
  ["got 1.5", () => checks.checkPriority(1.5)],
  ['mode must be one of a, b, got "c"', () => checks.checkChoice("mode", "c", ["a", "b"])],
  ['unknown option "withinMS" in timing', () => checks.checkOptions("timing", { withinMS: 1 }, ["withinMs"])],
  ["timing must be an object, got an array of 0", () => checks.checkOptions("timing", [], [])],
  ["id must be well-formed text", () => checks.checkOwnId("\ud800")],
  ['1 to 256 characters, with no NUL, got ""', () => checks.checkOwnId("")],
  ["made by the client", () => checks.checkOwnId("due:abc:1")],
  ["a table must be a handle or a name, got undefined", () => checks.tableNames("reads", [undefined])],
  ['reads must be an array of tables, got "a"', () => checks.tableNames("reads", "a")],
])("a bad argument is refused: %s", (message, call) => {
  expect(refusal(call)).toMatchObject({ code: "invalid_argument", message: expect.stringContaining(message) });
});

test("the ends of each range are allowed", () => {
  expect([0, 0.25, checks.DURATION_MS_MAX].map((ms) => checks.checkDuration("it", ms))).toEqual([0, 0.25, 604_800_000]);
  expect([0, 7].map((priority) => checks.checkPriority(priority))).toEqual([0, 7]);
  expect(checks.checkOwnId("x".repeat(256))).toHaveLength(256);
  expect(checks.tableNames("reads", ["a", { name: "b" }])).toEqual(["a", "b"]);
});

test("anything that was thrown has a message, and long text is cut short", () => {
  const thrown = [new Error("plain"), "text", null, Object.create(null), { message: 5 }, Symbol()];
  expect(thrown.map(messageOf)).toEqual(["plain", "text", "null", "an object", "an object", "a symbol"]);
  expect(describe("x".repeat(1_000))).toBe(`"${"x".repeat(60)}…"`);
});
