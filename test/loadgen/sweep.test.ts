import { expect, test } from "vitest";
import { type Search, searchRates } from "../../loadgen/sweep.js";

function tried(capacity: number, search: Partial<Search> = {}): number[] {
  const rates = [];
  const searching = searchRates({ rate: 1_000, rateMax: 1e7, precision: 0.05, ...search });
  for (let next = searching.next(); !next.done; next = searching.next(next.value <= capacity)) rates.push(next.value);
  return rates;
}

test.each([40, 999, 1_000, 5_432, 3_000_000])("a capacity of %d is found within the precision", (capacity) => {
  const rates = tried(capacity);
  expect(Math.max(...rates.filter((rate) => rate <= capacity)) * 1.05).toBeGreaterThanOrEqual(capacity);
  expect(rates.length).toBeLessThan(18);
});

test("the search ends when nothing passes, when all does, and when no rate is left between", () => {
  expect(tried(0)).toEqual([1_000, 500, 250, 125, 62.5, 31.3]);
  expect(tried(Infinity, { rateMax: 3_000 })).toEqual([1_000, 2_000, 3_000]);
  expect(tried(1_234, { precision: 0 })).toEqual(expect.arrayContaining([1_230, 1_240]));
});

test("given rates are all tried, whatever fails", () => {
  expect(tried(5, { rates: [10, 1, 20] })).toEqual([10, 1, 20]);
});
