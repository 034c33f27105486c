// What the property tests of the codec, the storage and the log have in common.
import fc from "fast-check";
import { DueError } from "../../proto/errors.js";

/** A fixed seed, so that a failure is the code's and comes again. */
export function runs(numRuns: number) {
  return { seed: 20_240_229, numRuns };
}

/** The DueError that a call throws. Anything else fails the test. */
export function refusal(call: () => unknown): DueError {
  try {
    call();
  } catch (error) {
    if (error instanceof DueError) return error;
    throw error;
  }
  throw new Error("nothing was refused");
}

/** Whole numbers below a bound, from a seed. For runs too long to generate and shrink as data. */
export function seededDice(seed: number): (bound: number) => number {
  let state = seed;
  return (bound) => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return Math.floor((state / 2 ** 32) * bound);
  };
}

export function nested(depth: number, wrap: (inner: unknown) => unknown = (inner) => [inner]): unknown {
  return depth === 0 ? 1 : wrap(nested(depth - 1, wrap));
}

/** Crowds around the powers of two, where encodings change their length. */
export const safeIntegers = fc.oneof(
  fc.maxSafeInteger(),
  fc.integer({ min: -300, max: 300 }),
  fc
    .tuple(fc.integer({ min: 0, max: 53 }), fc.integer({ min: -1, max: 1 }), fc.constantFrom(1, -1))
    .map(([power, offset, sign]) => sign * Math.min(2 ** power + offset, Number.MAX_SAFE_INTEGER) + 0),
);
export const bigints = fc.oneof(
  fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }),
  fc.constantFrom(-(2n ** 63n), -1n, 0n, 1n, 2n ** 63n - 1n),
);
export const doubles = fc.oneof(fc.double(), fc.constantFrom(0, -0, NaN, Infinity, -Infinity, 0.5, 1, 2 ** 53));
export const dates = fc.oneof(
  fc.date({ noInvalidDate: true }),
  fc.constantFrom(-8.64e15, -1, 0, 8.64e15).map((ms) => new Date(ms)),
);
/** U+FFFF sorts after an emoji in UTF-16, and before it in UTF-8. */
const awkwardCharacters = fc.constantFrom(
  "\0",
  "\x01",
  "\x02",
  "a",
  "\x7f",
  "\xff",
  "\u0100",
  "\ufeff",
  "\uffff",
  "😀",
);
export const texts = fc.oneof(
  fc.string({ maxLength: 40, size: "max" }),
  fc.string({ unit: "binary", maxLength: 60, size: "max" }),
  fc.string({ unit: awkwardCharacters, maxLength: 4 }),
);
export const byteArrays = fc.oneof(
  fc.uint8Array({ maxLength: 200, size: "max" }),
  fc.array(fc.constantFrom(0, 1, 2, 255), { maxLength: 4 }).map((bytes) => Uint8Array.from(bytes)),
);

const names = fc.oneof(texts, fc.constantFrom("", "__proto__", "constructor", "toString", "0", "length"));

/** Lists and records of these leaves, to any depth. */
export function treesOf(leaves: fc.Arbitrary<unknown>): fc.Arbitrary<unknown> {
  return fc.letrec((tie) => ({
    tree: fc.oneof(
      { maxDepth: 4 },
      leaves,
      fc.array(tie("tree"), { maxLength: 5 }),
      fc.array(fc.tuple(names, tie("tree")), { maxLength: 5 }).map((fields) => Object.fromEntries(fields)),
    ),
  })).tree;
}

export const values = treesOf(
  fc.oneof(fc.constantFrom(undefined, null, true, false), safeIntegers, doubles, bigints, dates, texts, byteArrays),
);
