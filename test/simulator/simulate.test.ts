// The simulator against results that are known without it.
import { describe, expect, test } from "vitest";
import { arrivals } from "../../loadgen/simulator/arrivals.js";
import { type Model, USUAL_MODEL } from "../../loadgen/simulator/model.js";
import { measure, runStudy } from "../../loadgen/simulator/simulate.js";
import { VARIANT_NAMES } from "../../server/concurrency/protocols.js";

const model = (changes: Partial<Model>): Model => ({ ...USUAL_MODEL, transactions: 50, ...changes });
const CONTENDED = model({ rows: 30, priorities: 2, readOnlyShare: 0.2, skew: 0.5 });

test("one seed gives one result under every protocol, and another seed another", async () => {
  const study = (seed: number) => runStudy({ model: { ...CONTENDED, seed }, protocols: VARIANT_NAMES, runs: 1 });
  const [first, again, other] = [await study(7), await study(7), await study(8)];
  expect(again).toEqual(first);
  first.measurements.forEach((measurement, at) => expect(other.measurements[at]).not.toEqual(measurement));
});

test("a point of a sweep is what that value gives alone", async () => {
  const sweep = { option: "size", values: [2, 5] } as const;
  const { measurements } = await runStudy({ model: CONTENDED, protocols: ["two-phase"], runs: 2, sweep });
  expect(measurements[1]).toMatchObject(await measure({ ...CONTENDED, size: 5 }, "two-phase", 2));
});

test.each([false, true])("alone, a transaction takes the sum of its costs (prefetch: %s)", async (prefetch) => {
  const idle = model({ rate: 0.01, size: 3, cpu: 1, io: 2, think: 4, transactions: 10, prefetch });
  const { missRatio, restarts, blockedMs, responseMs } = await measure(idle, "integrated", 1);
  expect([missRatio!.mean, restarts!.mean, blockedMs!.mean]).toEqual([0, 0, 0]);
  expect(responseMs!.mean).toBeCloseTo(3 * (1 + 2 + 4));
});

test("without conflicts it is the M/D/1 queue, whose mean response at half load is 1.5 services", async () => {
  const queue = model({ rate: 500, size: 1, cpu: 1, think: 0, writeShare: 0, slack: 1_000, scheduler: "fifo" });
  const { responseMs, utilization } = await measure({ ...queue, transactions: 1_500 }, "two-phase", 4);
  expect(responseMs!.mean).toBeCloseTo(1.5, 1);
  expect(utilization!.mean).toBeCloseTo(0.5, 1);
});

test("at twice the capacity about half miss, and it is the lower priority that does", async () => {
  const overload = model({ rate: 2_000, size: 1, cpu: 1, think: 0, writeShare: 0, slack: 20, priorities: 2 });
  const { missRatio, missRatioByPriority } = await measure({ ...overload, transactions: 1_000 }, "integrated", 1);
  expect(missRatio!.mean).toBeCloseTo(0.5, 1);
  expect(missRatioByPriority[0]!.mean).toBeGreaterThan(0.8);
  expect(missRatioByPriority[1]!.mean).toBeLessThan(0.2);
});

test("conflicts show as blocked time under locking, and as restarts under intervals", async () => {
  const [locking, optimistic] = [
    await measure(CONTENDED, "two-phase", 1),
    await measure(CONTENDED, "intervals:commit", 1),
  ];
  expect(locking.blockedMs!.mean).toBeGreaterThan(1);
  expect(optimistic.blockedMs!.mean).toBe(0);
  expect(optimistic.restarts!.mean).toBeGreaterThan(0.1);
});

describe("the arrivals", () => {
  function draw(changes: Partial<Model>) {
    const source = arrivals(model(changes), 1);
    return Array.from({ length: 4_000 }, () => source.next().value);
  }
  const shareOf = <Item>(items: Item[], holds: (item: Item) => boolean) => items.filter(holds).length / items.length;

  test("have the rate, shares and slack that were asked for", () => {
    const all = draw({ rate: 2_000, readOnlyShare: 0.3, readOnlySize: 2, size: 4, writeShare: 0.6, priorities: 4 });
    const updates = all.filter(({ readOnly }) => !readOnly);
    expect(all.at(-1)!.atUs / 1e6).toBeCloseTo(2, 1);
    expect(updates.length / all.length).toBeCloseTo(0.7, 1);
    expect(shareOf(all, ({ priority }) => priority === 3)).toBeCloseTo(0.25, 1);
    const uses = updates.flatMap(({ uses }) => uses);
    expect(shareOf(uses, ({ writes }) => writes)).toBeCloseTo(0.6, 1);
    const slacks = all.map(({ atUs, deadlineAtUs, uses }) => (deadlineAtUs - atUs) / (uses.length * 4_500));
    expect([Math.min(...slacks), Math.max(...slacks)]).toEqual([expect.closeTo(3, 1), expect.closeTo(5, 1)]);
  });

  test("follow Zipf's law, and use distinct rows however steep it is", () => {
    expect(shareOf(draw({ rows: 3, size: 1, skew: 1 }), ({ uses }) => uses[0].row === 0)).toBeCloseTo(6 / 11, 1);
    const distinct = draw({ rows: 5, size: 5, skew: 4 }).map(({ uses }) => new Set(uses.map(({ row }) => row)).size);
    expect(new Set(distinct)).toEqual(new Set([5]));
  });
});
