import { describe, expect, test } from "vitest";
import { Random } from "../../loadgen/random.js";
import { PROTOCOLS } from "../../server/concurrency/protocols.js";
import { PLANNER_NAMES } from "../../server/tasks/plan.js";
import { NO_LEFTOVERS } from "../support/virtual-server.js";
import { type Scene, type TaskScript, totals, VirtualTasks } from "./virtual-tasks.js";

/** Its primary is on worker 1 from 0 ms, and its backup on worker 2 from 50 ms. */
const EVERY_100 = { periodMs: 100, costMs: 10 };
const never = () => new Promise(() => undefined);

/** In cycle 2 the primary meets with the fault, when it has done its writes and holds their locks. */
function faultInCycle2(fault: (scene: Scene) => unknown): Record<string, TaskScript> {
  const body = async (scene: Scene) => {
    await scene.apply();
    if (scene.cycle === 2 && scene.process.worker === 1) await fault(scene);
  };
  return { tick: { ...EVERY_100, body } };
}

async function addToTotal({ tx }: Scene) {
  await tx.put(totals, { id: 0, total: ((await tx.get(totals, 0))?.total ?? 0) + 1 });
}

test("a backup does not run while its primary commits", async () => {
  const world = await VirtualTasks.start({ tick: EVERY_100 });
  await world.until(399);
  expect(world.starts.map(({ cycle, worker }) => [cycle, worker])).toEqual([
    [1, 1],
    [2, 1],
    [3, 1],
  ]);
  expect(world.figures).toMatchObject({ onTime: 3, saved: 0, missed: 0, lost: 0, overruns: 0 });
  expect(world.warnings).toEqual([]);
});

describe.each(Object.entries(PROTOCOLS))("under %s, the backup saves the cycle of a primary that", (_, protocol) => {
  test.each<[string, (scene: Scene) => unknown]>([
    ["is killed", ({ process }) => process.kill()],
    ["is stopped", ({ process }) => process.stop()],
    ["waits for ever", never],
    ["overruns", ({ sleep }) => sleep(60)],
    ["throws", () => Promise.reject(new Error("no"))],
  ])("%s", async (_, fault) => {
    const world = await VirtualTasks.start(faultInCycle2(fault), { protocol });
    await world.until(290);
    expect(await world.appliedBy()).toEqual({ 1: 1, 2: 2 });
    expect(world.figures).toMatchObject({ onTime: 1, saved: 1, missed: 0 });
  });
});

test("a cycle commits once, whenever a stopped primary wakes", async () => {
  const winners = new Set<number>();
  // In steps of half a message's journey, from before the backup's slot until after its commit is on the disk.
  for (let wakeMs = 249.8; wakeMs < 250.9; wakeMs += 0.025) {
    const world = await VirtualTasks.start(faultInCycle2(({ process }) => process.stop()));
    await world.until(wakeMs);
    world.process(1).resume();
    await world.until(390);
    const { 2: winner, ...others } = await world.appliedBy();
    expect(others).toEqual({ 1: 1, 3: 1 });
    expect(world.figures).toMatchObject({ onTime: 4 - winner, saved: winner - 1, missed: 0 });
    winners.add(winner);
  }
  expect([...winners]).toEqual([1, 2]);
});

test("a backup does not run while its primary's commit is on the way to the disk", async () => {
  const world = await VirtualTasks.start(
    { tick: { ...EVERY_100, body: ({ sleep }) => sleep(45) } },
    { flushUs: 20_000 },
  );
  await world.until(199);
  expect(world.starts).toHaveLength(1);
  expect(world.figures).toMatchObject({ onTime: 1, saved: 0, missed: 0 });
});

test("a worker that wakes up does not run the cycles that it slept through", async () => {
  const world = await VirtualTasks.start({ tick: EVERY_100 });
  world.process(1).stop();
  await world.until(390);
  world.process(1).resume();
  await world.until(490);
  expect(world.starts.map(({ worker }) => worker)).toEqual([2, 2, 2, 1]);
});

test("a slow primary keeps its cycle when the backup's worker does not answer", async () => {
  const world = await VirtualTasks.start(faultInCycle2(({ sleep }) => sleep(70)));
  world.process(2).stop();
  await world.until(290);
  expect(await world.appliedBy()).toEqual({ 1: 1, 2: 1 });
});

test("a cycle that neither copy finishes in time has no effect, and the next is not held up", async () => {
  const body = async ({ apply, sleep, cycle }: Scene) => {
    await apply();
    if (cycle === 2) await sleep(51);
  };
  const world = await VirtualTasks.start({ tick: { ...EVERY_100, body } });
  await world.until(390);
  expect(await world.appliedBy()).toEqual({ 1: 1, 3: 1 });
  expect(world.figures).toMatchObject({ onTime: 2, saved: 0, missed: 1 });
  expect(world.warnings).toContain(`the task "tick" missed cycle 2`);
});

test("the locks of a hung primary with a long period do not cost another task its deadlines", async () => {
  const slow = async (scene: Scene) => {
    await addToTotal(scene);
    if (scene.process.worker === world.plan.tasks[1].primary.worker) await never();
  };
  const world: VirtualTasks = await VirtualTasks.start(
    { quick: { ...EVERY_100, body: addToTotal }, slow: { periodMs: 1_000, costMs: 10, body: slow } },
    { protocol: PROTOCOLS["two-phase"] },
  );
  await world.until(1_999);
  const [quick, saved] = world.runtime.report().tasks;
  expect([quick.onTime + quick.saved, quick.missed, saved.saved]).toEqual([19, 0, 1]);
});

test.each(PLANNER_NAMES)("with %s plans, random failures one at a time cost no cycle", async (planner) => {
  for (let seed = 0; seed < 8; seed++) {
    const random = new Random(seed);
    const scripts: Record<string, TaskScript> = {};
    for (const name of "abcdefg") {
      const costMs = 2 + random.below(40);
      const body = ({ apply, sleep }: Scene) => Promise.all([apply(), sleep(costMs - 1)]);
      scripts[name] = { periodMs: random.pick([100, 200]), costMs, body };
    }
    const world = await VirtualTasks.start(scripts, { planner, marginMs: 1, limits: { workerHangMs: 200 } });
    for (let failure = 0; failure < 6; failure++) {
      await world.server.pass(random.next() * 200);
      const victim = world.process(1 + random.below(world.plan.workers));
      victim[random.pick(["kill", "stop"] as const)]();
      do await world.server.pass(7);
      while (world.process(victim.worker) === victim || !world.runtime.report().protected);
    }
    await world.until(Math.ceil(world.nowMs / 200) * 200);
    const endMs = world.nowMs;
    const { tasks } = world.runtime.report();
    for (const { name, periodMs, onTime, saved, missed } of tasks) {
      const cycles = Math.round(endMs / periodMs) - 1;
      expect({ committed: onTime + saved, missed }, `seed ${seed}`).toEqual({ committed: cycles, missed: 0 });
      const numbers = Object.keys(await world.appliedBy(name)).map(Number);
      expect(numbers.filter((cycle) => cycle <= cycles)).toHaveLength(cycles);
    }
    expect(tasks.some(({ saved }) => saved > 0)).toBe(true);
  }
});

describe("workers", () => {
  test("a dead one is replaced, and protection returns", async () => {
    const world = await VirtualTasks.start(faultInCycle2(({ process }) => process.kill()));
    const states = [];
    for (const ms of [190, 210, 260, 290]) {
      await world.until(ms);
      const report = world.runtime.report();
      states.push([report.protected, report.workers[0].state]);
    }
    expect(states).toEqual([
      [true, "ready"],
      [false, "down"],
      [false, "starting"],
      [true, "ready"],
    ]);
    expect(world.runtime.report().workers.map(({ replacements }) => replacements)).toEqual([1, 0]);
    await world.until(390);
    expect(await world.appliedBy()).toEqual({ 1: 1, 2: 2, 3: 1 });
  });

  test("protection does not return while a cycle still rests on its backup", async () => {
    const world = await VirtualTasks.start({
      tick: { periodMs: 1_000, costMs: 10, body: ({ process }) => process.worker === 1 && process.kill() },
    });
    await world.until(1_400);
    expect(world.runtime.report()).toMatchObject({
      protected: false,
      workers: [{ state: "ready" }, { state: "ready" }],
    });
    await world.until(1_600);
    expect(world.runtime.report().protected).toBe(true);
  });

  test.each<[string, (scene: Scene) => unknown]>([
    ["is stopped in a run", ({ process }) => process.stop()],
    ["has a body that never ends", never],
    [
      "has a body that calls tx for ever",
      async ({ tx, sleep }) => {
        for (;;) await tx.get(totals, 0).catch(() => sleep(10));
      },
    ],
  ])("one that %s is killed and replaced", async (_, fault) => {
    const world = await VirtualTasks.start(faultInCycle2(fault));
    await world.until(2_000);
    expect(world.processes.map(({ alive }) => alive)).toEqual([true, true]);
    await world.until(3_490);
    expect(world.processes.map(({ alive }) => alive)).toEqual([false, true, true]);
    expect(world.warnings.at(-1)).toMatch("worker 1 hung for 2000 ms");
    expect(world.figures.missed).toBe(0);
  });

  test("one that is stopped while it has only backups is found too", async () => {
    const world = await VirtualTasks.start({ tick: EVERY_100 });
    world.process(2).stop();
    await world.until(3_000);
    expect(world.runtime.report().workers.map(({ replacements }) => replacements)).toEqual([0, 1]);
  });

  test("one that hangs is not left until the backup of a long period", async () => {
    const world = await VirtualTasks.start({ tick: { periodMs: 60_000, costMs: 10, body: never } });
    await world.until(64_000);
    expect(world.runtime.report().workers[0].replacements).toBe(1);
  });

  test("one that computes for long, as it declared, is left alone", async () => {
    const compute = ({ process }: Scene) => {
      process.stop();
      world.server.after(9_000, () => process.resume());
    };
    const world: VirtualTasks = await VirtualTasks.start({ tick: { periodMs: 30_000, costMs: 10_000, body: compute } });
    await world.until(59_000);
    expect([world.processes.length, world.figures.onTime]).toEqual([2, 1]);
  });

  test("replacements that fail wait longer each time, up to five seconds, and a success resets that", async () => {
    const world = await VirtualTasks.start({ tick: EVERY_100 });
    world.unfit = "broken";
    world.process(2).kill();
    await world.until(14_000);
    world.unfit = undefined;
    await world.until(19_000);
    world.process(2).kill();
    await world.until(19_010);
    const waitsMs = world.warnings.map((warning) => Number(/due in (\d+) ms/.exec(warning)![1]));
    expect(waitsMs).toEqual([50, 100, 200, 400, 800, 1_600, 3_200, 5_000, 5_000, 50]);
    expect(world.warnings[1]).toMatch("worker 2 could not start: broken");
  });
});

describe("closing", () => {
  test.each([
    ["lets a run finish", 30, 1],
    ["cancels a run that goes on for two seconds", 2_500, 0],
  ])("%s, and leaves nothing behind", async (_, runMs, onTime) => {
    const body = ({ apply, sleep }: Scene) => Promise.all([apply(), sleep(runMs)]);
    const world = await VirtualTasks.start({ tick: { periodMs: 10_000, costMs: 3_000, body } });
    await world.until(10_010);
    await Promise.all([world.runtime.close(), world.until(13_000)]);
    expect(world.figures).toMatchObject({ onTime, saved: 0, missed: 0 });
    expect(world.processes.map(({ alive }) => alive)).toEqual([false, false]);
    expect(world.server.leftovers).toEqual(NO_LEFTOVERS);
  });
});
