import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { ByteReader, ByteWriter, decodeUtf8, joinBytes } from "../../proto/bytes.js";
import { bigints, byteArrays, doubles, runs, safeIntegers, texts } from "./properties.js";

type Primitive = "varint" | "signed" | "bigint" | "double" | "text" | "blob";

function written(primitive: Primitive, value: unknown): number[] {
  const out = new ByteWriter(0);
  out[primitive](value as never);
  return [...out.view()];
}

const reading = (...bytes: number[]) => new ByteReader(Uint8Array.from(bytes));

describe("ByteWriter", () => {
  test("any run of primitives reads back as it was written, while the buffer grows", () => {
    const item = fc.oneof(
      fc.tuple(fc.constant("varint"), safeIntegers.map(Math.abs)),
      fc.tuple(fc.constant("signed"), safeIntegers),
      fc.tuple(fc.constant("bigint"), bigints),
      fc.tuple(fc.constant("double"), doubles),
      fc.tuple(fc.constant("text"), texts),
      fc.tuple(fc.constant("blob"), byteArrays),
    );
    const property = fc.property(fc.array(item), (items) => {
      const out = new ByteWriter(0);
      for (const [primitive, value] of items) out[primitive](value as never);
      const reader = new ByteReader(out.copy());
      expect(items.map(([primitive]) => [primitive, reader[primitive]()])).toEqual(items);
      expect(reader.done).toBe(true);
    });
    fc.assert(property, runs(300));
  });

  test.each<[Primitive, unknown, number[]]>([
    ["varint", 300, [0xac, 2]],
    ["varint", 2 ** 53 - 1, [255, 255, 255, 255, 255, 255, 255, 15]],
    ["signed", -1, [1]],
    ["signed", 64, [128, 1]],
    ["bigint", -(2n ** 63n), [255, 255, 255, 255, 255, 255, 255, 255, 255, 1]],
    ["double", -2, [0, 0, 0, 0, 0, 0, 0, 0xc0]],
    ["text", "é", [2, 0xc3, 0xa9]],
  ])("the %s %s has the bytes that Protocol Buffers gives it", (primitive, value, bytes) => {
    expect(written(primitive, value)).toEqual(bytes);
  });

  test.each([0, 127, 128, 16_383, 16_384, 2 ** 21 - 1, 2 ** 21])("a length of %i is filled in afterwards", (size) => {
    const content = Buffer.alloc(size, "abcdefg");
    const [before, after] = [new ByteWriter(0), new ByteWriter(0)];
    before.blob(content);
    const start = after.openLength();
    after.raw(content);
    after.closeLength(start);
    expect(Buffer.compare(after.view(), before.view())).toBe(0);
  });

  test.each<[Primitive, number]>([
    ["varint", 2 ** 53],
    ["varint", 2 ** 64],
    ["varint", -1],
    ["varint", 1.5],
    ["varint", NaN],
    ["signed", -(2 ** 53)],
    ["signed", 1.5],
  ])("the %s %d, which would not read back, is not written", (primitive, value) => {
    expect(() => written(primitive, value)).toThrow(RangeError);
  });

  test.each([3, 100])("a copy of %i bytes is safe from later writes", (size) => {
    const out = new ByteWriter();
    out.raw(new Uint8Array(size).fill(1));
    const copy = out.copy();
    out.bytes.fill(2);
    expect(copy).toEqual(new Uint8Array(size).fill(1));
  });
});

describe("ByteReader", () => {
  test.each<Primitive>(["varint", "signed", "bigint", "double", "text", "blob"])("a %s cannot end early", (kind) => {
    expect(() => reading(0x85, 0x80)[kind]()).toThrow("the data ends early");
  });

  test("a length beyond the input is refused", () => {
    expect(() => reading(255, 255, 255, 255, 127, 1).blob()).toThrow("the data ends early");
  });

  test("integers that a number or 64 bits cannot hold are refused", () => {
    expect(() => reading(...Array(7).fill(128), 16).varint()).toThrow("out of range");
    expect(() => reading(...Array(500).fill(128), 0).varint()).toThrow("out of range");
    expect(() => reading(...written("bigint", 2n ** 53n)).signed()).toThrow("out of range");
    expect(() => reading(...written("bigint", -(2n ** 53n))).signed()).toThrow("out of range");
    expect(() => reading(...Array(9).fill(255), 2).bigint()).toThrow("out of range");
  });

  test("a blob from a Buffer is a plain copy", () => {
    const source = Buffer.from([2, 7, 8]);
    const blob = new ByteReader(source).blob();
    source.fill(0);
    expect(blob).toStrictEqual(Uint8Array.of(7, 8));
  });
});

test("text keeps a leading byte order mark, and malformed UTF-8 is refused", () => {
  expect(decodeUtf8(Uint8Array.of(0xef, 0xbb, 0xbf, 0x61), 0, 4)).toBe("\ufeffa");
  expect(() => decodeUtf8(Uint8Array.of(0xed, 0xa0, 0x80), 0, 3)).toThrow(TypeError);
});

test("joined pieces are exactly their bytes in order", () => {
  const property = fc.property(fc.array(byteArrays), (pieces) => {
    expect(Buffer.compare(joinBytes(pieces), Buffer.concat(pieces))).toBe(0);
  });
  fc.assert(property, runs(50));
});
