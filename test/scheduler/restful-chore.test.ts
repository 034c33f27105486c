import { expect, test } from "vitest";
import { deferRestfully } from "../../server/scheduler/restful-chore.js";
import { Scheduler } from "../../server/scheduler/scheduler.js";
import { VirtualClock } from "../../server/scheduler/virtual-clock.js";

test.each([
  { requests: "keep coming", untilUs: Infinity, tookUs: 40_000 + 99 * 1_000 },
  { requests: "stop", untilUs: 1, tookUs: 40_000 + 15 * 1_000 },
  { requests: "never come", untilUs: 0, tookUs: 40_000 },
])("40 ms of restful work take $tookUs µs when requests $requests", async ({ untilUs, tookUs }) => {
  const clock = new VirtualClock();
  const scheduler = new Scheduler(clock, "priority-edf", Infinity);
  let steps = 0;
  deferRestfully(scheduler, clock, () => {
    if (clock.nowUs() < untilUs) scheduler.lastArrivalUs = clock.nowUs();
    clock.spend(100);
    return ++steps < 400;
  });
  await clock.run();
  expect([steps, clock.nowUs()]).toEqual([400, tookUs]);
});
