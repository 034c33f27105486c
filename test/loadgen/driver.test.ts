import { describe, expect, test } from "vitest";
import { type Arrivals, planArrivals, WHOLE } from "../../loadgen/driver/arrivals.js";
import { Driver } from "../../loadgen/driver/driver.js";
import { decodeMeasurement, encodeMeasurement, merge } from "../../loadgen/driver/measurement.js";
import { recordUs, sumFates } from "../../loadgen/driver/tally.js";
import { Random } from "../../loadgen/random.js";
import type { Answer, RequestClass } from "../../loadgen/workloads/workload.js";

const NEVER = new AbortController().signal;
const PACE = { durationS: 0.05, deadlineMs: 60_000, rate: 2_000, seed: 1 };
const COMMITTED: Answer = { status: "committed", value: 1 };

function times(arrivals: Arrivals, rate: number, durationS: number, share = WHOLE): number[] {
  const next = planArrivals({ arrivals, rate, durationS }, share, new Random(1 + share.index));
  const planned = [];
  for (let at = next(); at < durationS - 1e-9; at = next()) planned.push(at);
  return planned;
}

function perSecond(planned: number[]): number[] {
  const counts: number[] = [];
  for (const at of planned) counts[Math.floor(at + 1e-9)] = (counts[Math.floor(at + 1e-9)] ?? 0) + 1;
  return counts;
}

function answering(name: string, send: RequestClass<null>["send"], more = {}): RequestClass<null> {
  return { name, weight: 1, send, ...more };
}

describe("arrivals", () => {
  const burst: Arrivals = { kind: "burst", burstPerS: 300, burstS: 1, periodS: 3 };

  test.each<[Arrivals, number, number[]]>([
    [{ kind: "constant" }, 100, [100, 100, 100]],
    [{ kind: "ramp", fromPerS: 0 }, 400, [50, 150, 250, 350]],
    [{ kind: "ramp", fromPerS: 500 }, 100, [400, 200]],
    [burst, 100, [100, 300, 100, 100, 300, 100]],
  ])("%j at %d has its count in each second, however many processes share it", (arrivals, rate, counts) => {
    const whole = times(arrivals, rate, counts.length);
    expect(perSecond(whole)).toEqual(counts);
    const parts = [0, 1, 2].flatMap((index) => times(arrivals, rate, counts.length, { index, count: 3 }));
    expect(parts.sort((a, b) => a - b)).toEqual(whole);
  });

  test("Poisson gaps are exponential, and two processes together give the rate", () => {
    const parts = [0, 1].flatMap((index) => times({ kind: "poisson" }, 1_000, 20, { index, count: 2 }));
    const gaps = parts.sort((a, b) => a - b).map((at, index) => at - (parts[index - 1] ?? 0));
    expect(gaps.length / 20_000).toBeCloseTo(1, 1);
    expect(gaps.filter((gap) => gap > 0.001).length / gaps.length).toBeCloseTo(Math.exp(-1), 1);
  });
});

describe("the driver", () => {
  test("a seed fixes what is sent, and each process sends something else", async () => {
    const sent = async (seed: number, index = 0) => {
      const draws: string[] = [];
      const classes = ["a", "b"].map((name) => {
        return answering(name, async (_, random) => (draws.push(`${name} ${random.next()}`), COMMITTED));
      });
      await new Driver([null], classes, { ...PACE, seed }, { index, count: 2 }).run(NEVER);
      return draws;
    };
    const [first, again, otherSeed, otherProcess] = await Promise.all([sent(1), sent(1), sent(2), sent(1, 1)]);
    expect(first).toHaveLength(50);
    expect(again).toEqual(first);
    expect(new Set([...first, ...otherSeed, ...otherProcess]).size).toBe(150);
  });

  test("a class has its own rate, deadline and priority", async () => {
    const timings: { withinMs: number; priority?: number }[] = [];
    const own = { perSecond: 200, deadlineMs: 600_000, priority: 7 };
    const classes = [
      answering("main", async () => COMMITTED),
      answering("side", async (_, __, timing) => (timings.push(timing), COMMITTED), own),
    ];
    const { tallies } = await new Driver([null], classes, PACE).run(NEVER);
    expect(tallies.map(({ offered }) => offered)).toEqual([100, 10]);
    expect(timings.every(({ withinMs, priority }) => withinMs > 60_000 && priority === 7)).toBe(true);
  });

  test("a stall counts against all that was planned during it", async () => {
    let stalled = false;
    const stalling = answering("a", async () => {
      if (!stalled) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 100);
      stalled = true;
      return COMMITTED;
    });
    const [tally] = (await new Driver([null], [stalling], PACE).run(NEVER)).tallies;
    expect(tally!.offered).toBe(100);
    expect(tally!.latencyUs.getValueAtPercentile(1)).toBeGreaterThan(49_000);
  });

  test("a closed loop keeps its number in flight, and abandoning it leaves those unknown", async () => {
    const abandon = new AbortController();
    let sent = 0;
    const send = (): Promise<Answer> => {
      if (++sent === 27) setImmediate(() => abandon.abort());
      return sent <= 20 ? Promise.resolve(COMMITTED) : new Promise(() => undefined);
    };
    const driver = new Driver([null], [answering("a", send)], { ...PACE, durationS: 3_600, inFlight: 7 });
    const [tally] = (await driver.run(NEVER, abandon.signal)).tallies;
    expect([tally!.offered, sumFates(tally!.timeline)]).toMatchObject([27, { onTime: 20, unknown: 7 }]);
  });

  test("an unknown that turns out to have committed counts in the totals, and stays a miss", async () => {
    let sent = 0;
    const onCommitted: RequestClass["onCommitted"] = (value, add) => add("sum", value as number);
    const doubtful = answering("a", async () => ({ status: "unknown", id: String(sent++) }), { onCommitted });
    const driver = new Driver([null], [doubtful], PACE);
    const measurement = await driver.run(NEVER);
    await driver.resolveUnknown(async (id) => (+id < 30 ? COMMITTED : { status: "cancelled" }));
    expect(measurement).toMatchObject({ totals: { sum: 30 }, inDoubt: false });
    expect(sumFates(measurement.tallies[0]!.timeline)).toMatchObject({ onTime: 0, unknown: 100 });
  });
});

test("processes' histograms are merged, and their percentiles are not averaged", () => {
  const part = (count: number, us: number) => {
    const { measurement } = new Driver([], [answering("a", () => expect.fail("sent"))], PACE);
    for (let at = 0; at < count; at++) recordUs(measurement.tallies[0]!.latencyUs, us);
    measurement.totals.latencyUs = count;
    return decodeMeasurement(encodeMeasurement(measurement));
  };
  const { tallies, totals } = merge([part(90, 100), part(10, 2_000), part(0, 0)]);
  expect([50, 89, 91].map((at) => tallies[0]!.latencyUs.getValueAtPercentile(at))).toEqual([100, 100, 2_000]);
  expect(totals).toEqual({ latencyUs: 100 });
});
