import { deepStrictEqual } from "node:assert";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { ByteWriter } from "../../proto/bytes.js";
import { decodeValue } from "../../proto/decode-value.js";
import { encodeLargeValue, encodeSmallValue, encodeValue } from "../../proto/encode-value.js";
import { DueError } from "../../proto/errors.js";
import { Tag, VALUE_DEPTH_MAX } from "../../proto/value-tags.js";
import { nested, refusal, runs, values } from "./properties.js";

const roundTrip = (value: unknown) => decodeValue(encodeValue(value, "it"));

function encodeInSteps(value: unknown, bytesMax = Infinity) {
  const steps = encodeLargeValue(value, "it", bytesMax);
  for (let pauses = 0; ; pauses++) {
    const step = steps.next();
    if (step.done) return { bytes: step.value, pauses };
  }
}

const circular: Record<string, unknown> = {};
circular.self = circular;
const holed = [1, 2, 3];
delete holed[1];

const UNENCODABLE: [string, unknown, string][] = [
  ["a lone surrogate", "a\ud800", " has a lone surrogate"],
  ["a lone surrogate in a name", { "\udc00": 1 }, ".\udc00 has a lone surrogate"],
  ["a BigInt above 64 bits", 2n ** 63n, " is 9223372036854775808n, which needs over 64 bits"],
  ["a BigInt below 64 bits", -(2n ** 63n) - 1n, " is -9223372036854775809n, which needs over 64 bits"],
  ["an invalid Date", new Date(NaN), " is an invalid Date"],
  ["a function", { a: [0, () => 1] }, ".a[1] is a function"],
  ["a symbol", Symbol("s"), " is a symbol"],
  ["a Map", new Map(), " is an instance of Map"],
  ["an instance of a class", new (class Point {})(), " is an instance of Point"],
  ["a promise", Promise.resolve(), " is an instance of Promise"],
  ["another typed array", new Float64Array(1), " is an instance of Float64Array"],
  ["a boxed number", Object(1), " is an instance of Number"],
  ["a sparse array", holed, "[1] is a hole"],
  ["a vast empty array", new Array(2 ** 22), "[0] is a hole"],
];

describe("encoding", () => {
  test("every value comes back exactly", () => {
    fc.assert(
      fc.property(values, (value) => deepStrictEqual(roundTrip(value), value)),
      runs(1_000),
    );
  });

  test.each([-0, NaN, -Infinity, 2 ** 53, 1 - 2 ** 53, 5e-324, 0n, 2n ** 63n - 1n, -(2n ** 63n), "", "\ufeff"])(
    "%o keeps its type and value",
    (value) => expect(roundTrip(value)).toBe(value),
  );

  test("undefined is zero bytes, and keeps its place in lists and records", () => {
    expect(encodeValue(undefined, "it")).toHaveLength(0);
    expect(roundTrip([undefined, { a: undefined }])).toStrictEqual([undefined, { a: undefined }]);
  });

  test("names that Object.prototype also has are ordinary names", () => {
    const decoded = roundTrip(JSON.parse('{"__proto__":{"admin":true},"constructor":1}')) as object;
    expect(Object.entries(decoded)).toEqual([
      ["__proto__", { admin: true }],
      ["constructor", 1],
    ]);
    expect(Object.getPrototypeOf(decoded)).toBe(Object.prototype);
  });

  test("names that share a place in the decoder's cache stay apart", () => {
    const record = Object.fromEntries(Array.from({ length: 3_000 }, (_, i) => [`n${i}`, i]));
    deepStrictEqual(roundTrip([record, record]), [record, record]);
  });

  test("a Buffer and an object without a prototype come back as their plain kinds", () => {
    const bare = Object.assign(Object.create(null), { bytes: Buffer.from("abc").subarray(1) });
    expect(roundTrip(bare)).toStrictEqual({ bytes: Uint8Array.of(98, 99) });
  });

  test("a getter that itself encodes does not disturb the outer value", () => {
    const value = {
      first: "kept",
      get inner() {
        return encodeValue(7, "inner");
      },
    };
    expect(roundTrip(value)).toEqual({ first: "kept", inner: Uint8Array.of(Tag.integer, 14) });
  });

  test.each(UNENCODABLE)("%s is refused with its path", (_, value, message) => {
    const error = refusal(() => encodeValue(value, "it"));
    expect(error).toMatchObject({ code: "invalid_value", message: expect.stringContaining(`it${message}`) });
    expect(roundTrip("the next value")).toBe("the next value");
  });

  test("nesting is allowed up to the limit, which also stops a cycle", () => {
    expect(roundTrip(nested(VALUE_DEPTH_MAX))).toEqual(nested(VALUE_DEPTH_MAX));
    for (const value of [nested(VALUE_DEPTH_MAX + 1), circular]) {
      expect(refusal(() => encodeValue(value, "it")).message).toMatch(/^it.{81} is circular, or nested more than 64/);
    }
  });
});

describe("encoding in steps", () => {
  const padding = "x".repeat(20_000);

  test("gives the same bytes as encoding at once", () => {
    const property = fc.property(values, values, fc.nat(20_000), (first, second, size) => {
      const value = { first, list: [second, { pad: padding.slice(size), first }, padding.slice(0, size)], second };
      const whole = encodeValue(value, "it");
      expect(Buffer.compare(encodeInSteps(value).bytes, whole)).toBe(0);
      expect(encodeSmallValue(value, "it")).toBeUndefined();
      expect(encodeSmallValue(first, "it")).toEqual(encodeValue(first, "it"));
    });
    fc.assert(property, runs(100));
  });

  test("pauses at least once in every 32 KiB of small items", () => {
    const rows = Array.from({ length: 20_000 }, (_, id) => ({ id, label: `row ${id}` }));
    const { bytes, pauses } = encodeInSteps({ rows });
    expect(pauses).toBeGreaterThan(bytes.length / 32_768);
    deepStrictEqual(decodeValue(bytes), { rows });
  });

  test.each(UNENCODABLE)("refuses %s with its path", (_, value, message) => {
    expect(refusal(() => encodeInSteps({ list: [padding, value] })).message).toContain(`it.list[1]${message}`);
  });

  test("refuses a hole in a large list, and a large cycle", () => {
    const list: unknown[] = [padding];
    list[2] = 1;
    expect(refusal(() => encodeInSteps(list)).message).toContain("it[1] is a hole");
    list[1] = list;
    expect(refusal(() => encodeInSteps(list)).message).toContain("is circular");
  });

  test("allows exactly the limit", () => {
    const size = encodeValue([padding], "it").length;
    expect(encodeInSteps([padding], size).bytes).toHaveLength(size);
    expect(refusal(() => encodeInSteps([padding], size - 1)).code).toBe("limit_exceeded");
  });

  test("stops at the limit in a value that repeats itself 2^60 times", () => {
    const vast = nested(60, (inner) => [inner, inner]);
    expect(refusal(() => encodeInSteps(vast, 100_000)).message).toBe("it is larger than 100000 bytes (resultBytes)");
  });
});

describe("decoding", () => {
  test("a value that is cut short anywhere is refused", () => {
    const property = fc.property(values, fc.nat(), (value, cut) => {
      const bytes = encodeValue([value], "it");
      expect(refusal(() => decodeValue(bytes.subarray(0, 1 + (cut % (bytes.length - 1))))).code).toBe("invalid_value");
    });
    fc.assert(property, runs(300));
  });

  test("altered bytes give a DueError, or a value that can be encoded again", () => {
    const changes = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 3 });
    const property = fc.property(values, changes, (value, edits) => {
      const bytes = encodeValue({ value }, "it");
      for (const [at, byte] of edits) bytes[at % bytes.length] = byte;
      let decoded: unknown;
      try {
        decoded = decodeValue(bytes);
      } catch (error) {
        expect(error).toBeInstanceOf(DueError);
        return;
      }
      deepStrictEqual(roundTrip(decoded), decoded);
    });
    fc.assert(property, runs(1_000));
  });

  test.each([
    ["an unknown field", [0x58, 1], "field 11 of wire type 0 is unknown"],
    ["a second value", [Tag.integer, 2, Tag.integer, 2], "a length does not match"],
    ["an item that outruns its list", [Tag.list, 2, Tag.member, 2, Tag.integer, 2], "a length does not match"],
    ["an item that is not a member", [Tag.list, 2, Tag.integer, 2], "field 3 of wire type 0 is unknown"],
    ["an unsafe integer", [Tag.integer, ...Array(7).fill(128), 32], "an integer is out of range"],
    ["a timestamp past the last Date", [Tag.timestamp, 254, ...Array(6).fill(255), 31], "a timestamp is out of range"],
    ["an encoded surrogate", [Tag.text, 3, 0xed, 0xa0, 0x80], "utf-8"],
    ["a malformed name", [Tag.record, 5, Tag.member, 3, Tag.fieldName, 1, 0xff], "utf-8"],
  ])("%s is refused", (_, bytes, message) => {
    const error = refusal(() => decodeValue(Uint8Array.from(bytes)));
    expect(error).toMatchObject({ code: "invalid_value", message: expect.stringContaining(message) });
  });

  test("nesting past the limit is refused", () => {
    const out = new ByteWriter();
    out.byte(Tag.list);
    const start = out.openLength();
    out.byte(Tag.member);
    out.blob(encodeValue(nested(VALUE_DEPTH_MAX), "it"));
    out.closeLength(start);
    expect(refusal(() => decodeValue(out.view())).message).toContain("nested more than 64 deep");
  });
});
