import fc from "fast-check";
import { expect, test } from "vitest";
import { ClockOffset } from "../../client/clock-offset.js";

const SERVER_AHEAD_US = 5_000_000;

test("a converted deadline is never late, whatever the delays and the drift", () => {
  const us = (max: number) => fc.integer({ min: 0, max });
  const pings = fc.array(fc.record({ idleUs: us(60e6), outUs: us(1e6), backUs: us(1e6) }), { minLength: 1 });
  const driftPpm = fc.integer({ min: -150, max: 150 });
  fc.assert(
    fc.property(pings, driftPpm, (exchanges, ppm) => {
      const serverUs = (clientUs: number): number => SERVER_AHEAD_US + clientUs * (1 + ppm / 1e6);
      const offset = new ClockOffset();
      let nowUs = 0;
      for (const { idleUs, outUs, backUs } of exchanges) {
        const arrivedAtUs = nowUs + outUs + backUs;
        offset.onPong(nowUs, serverUs(nowUs + outUs), arrivedAtUs);
        offset.onFrame(serverUs(nowUs + outUs), arrivedAtUs);
        nowUs = arrivedAtUs + idleUs;
        expect(offset.toServerUs(nowUs, nowUs)).toBeLessThanOrEqual(serverUs(nowUs) + 1e-3);
      }
    }),
  );
});

test("it is early by the delay of the fastest frame, and a slow frame does not spoil that", () => {
  const offset = new ClockOffset();
  offset.onFrame(SERVER_AHEAD_US, 900);
  expect(offset.toServerUs(10_000, 900)).toBe(SERVER_AHEAD_US + 10_000 - 900);
  offset.onFrame(SERVER_AHEAD_US + 1_000, 1_050);
  offset.onFrame(SERVER_AHEAD_US + 1_000, 6_000);
  expect(offset.toServerUs(10_000, 6_000)).toBeCloseTo(SERVER_AHEAD_US + 10_000 - 51, 1);
});

test("a pong corrects an offset that a pause of the server's clock has made late", () => {
  const offset = new ClockOffset();
  offset.onFrame(SERVER_AHEAD_US, 0);
  offset.onPong(60e6, SERVER_AHEAD_US + 100, 60e6 + 200);
  expect(offset.toServerUs(60e6 + 200, 60e6 + 200)).toBe(SERVER_AHEAD_US + 100);
});
