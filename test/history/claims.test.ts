// What each protocol promises beyond serializability, watched from outside over random workloads.
import { describe, expect, test } from "vitest";
import { EXACT_RANGES_MAX } from "../../server/concurrency/lock-table.js";
import { protocolFactory, VARIANT_NAMES, type VariantName } from "../../server/concurrency/protocols.js";
import { isMoreUrgent, type Urgency } from "../../server/scheduler/urgency.js";
import { plan } from "./workload/plan.js";
import { Run } from "./workload/run.js";
import { judge, Tally } from "./workload/trial.js";
import { readsWhatIsWritten, type Use, type Watched, watched, type Watcher } from "./workload/watch.js";

/** The runs of these tests are held to the common promises too. */
async function play(run: Run, seed: number) {
  expect((await judge(run)).fault, `seed ${seed}`).toBeUndefined();
}

/** Adds to a watcher the attempts that are running. */
function withRunning(running: Set<Watched>, watcher: Watcher): Watcher {
  const onEnd = (attempt: Watched) => {
    running.delete(attempt);
    watcher.onEnd?.(attempt);
  };
  return { ...watcher, onBegin: (attempt) => running.add(attempt), onEnd };
}

const outranks = (a: Watched, b: Watched) => isMoreUrgent(a.contender.urgency, b.contender.urgency);

describe("nothing is blocked or aborted by a less urgent uncommitted transaction", () => {
  /** A large attempt may be seen coarsely, and then conflicts with all that share an index with it. */
  function conflict(a: Watched, uses: readonly Use[], b: Watched) {
    const coarse = Math.max(a.granted.length, b.granted.length) > EXACT_RANGES_MAX;
    const clash = (x: Use, y: Use) =>
      coarse ? x.space === y.space : readsWhatIsWritten(x, y) || readsWhatIsWritten(y, x);
    return uses.some((use) => b.granted.some((other) => clash(use, other)));
  }

  async function inversions(variant: VariantName, seeds: number) {
    const tally = new Tally();
    for (let seed = 0; seed < seeds; seed++) {
      const running = new Set<Watched>();
      const excuses = new Map<Watched, Watched | undefined>();
      const excuse = (attempt: Watched, uses: readonly Use[]) => {
        return [...running].find((other) => outranks(other, attempt) && conflict(attempt, uses, other));
      };
      let demoted: Watched | undefined;
      let asked: Use | "commit";
      const watcher = withRunning(running, {
        onAsk: (_, what) => (asked = what),
        onDemoted: (attempt) => (demoted = attempt),
        onWait(attempt) {
          tally.add("waits");
          excuses.delete(attempt);
        },
        onRestart(victim, actor) {
          tally.add("restarts");
          const uses = victim === demoted || asked === "commit" ? victim.granted : [asked];
          const excused = victim === actor ? excuse(victim, uses) : outranks(actor, victim);
          if (!excused && actor.state !== "committed") tally.add("aborted by the less urgent");
        },
        // A wait has to have its excuse for as long as it lasts, and not only when it begins.
        onSettled() {
          demoted = undefined;
          for (const attempt of running) {
            const known = excuses.get(attempt);
            if (!attempt.awaits || (known && running.has(known) && outranks(known, attempt))) continue;
            excuses.set(attempt, excuse(attempt, attempt.awaits === "commit" ? attempt.granted : [attempt.awaits]));
            if (!excuses.get(attempt)) tally.add("blocked by the less urgent");
          }
        },
      });
      await play(await Run.open(plan(seed), watched(protocolFactory(variant), watcher)), seed);
    }
    return tally.counts;
  }

  test("under integrated", async () => {
    const { waits, restarts, ...inverted } = await inversions("integrated", 40);
    expect(inverted).toEqual({});
    expect(waits).toBeGreaterThan(1_000);
    expect(restarts).toBeGreaterThan(200);
  });

  test("which is not so under timestamp", async () => {
    const counts = await inversions("timestamp", 4);
    expect(counts["blocked by the less urgent"]).toBeGreaterThan(0);
    expect(counts["aborted by the less urgent"]).toBeGreaterThan(0);
  });
});

describe("declared transactions that never suspend have no deadlock, no restart and at most one less urgent blocker", () => {
  /** Since nothing suspends, whatever runs while a more urgent transaction is unfinished is holding that one up. */
  async function blocking(variant: VariantName, seeds: number) {
    const tally = new Tally();
    for (let seed = 0; seed < seeds; seed++) {
      const blockers = new Map<{ urgency: Urgency; state: string }, Set<Urgency>>();
      const watcher: Watcher = {
        onRestart: () => tally.add("restarts"),
        onAsk({ contender: { urgency } }) {
          for (const [job, less] of blockers)
            if (job.state !== "done" && isMoreUrgent(job.urgency, urgency)) less.add(urgency);
        },
      };
      const run = await Run.open(plan(seed, "declared"), watched(protocolFactory(variant), watcher));
      const { scheduler } = run.server.engine.core;
      const submit = scheduler.submit.bind(scheduler);
      scheduler.submit = (job) => {
        blockers.set(job, new Set());
        submit(job);
      };
      await play(run, seed);
      for (const { size } of blockers.values()) if (size > 0) tally.add(size === 1 ? "one blocker" : "more blockers");
    }
    return tally.counts;
  }

  // A deadlock that nothing broke would make patient work miss, which fails the run.
  test("under ceiling", async () => {
    const { "one blocker": blockedOnce, ...others } = await blocking("ceiling", 32);
    expect(others).toEqual({});
    expect(blockedOnce).toBeGreaterThan(200);
  });

  test("which is not so under inheritance", async () => {
    const counts = await blocking("inheritance", 32);
    expect(counts.restarts).toBeGreaterThan(0);
    expect(counts["more blockers"]).toBeGreaterThan(0);
  });
});

describe("attempts commit that plain forward validation would abort", () => {
  /** Forward validation has a commit abort every running attempt that has read what it wrote. */
  async function spared(variant: VariantName) {
    let count = 0;
    for (let seed = 0; seed < 10; seed++) {
      const running = new Set<Watched>();
      const doomed = new Set<Watched>();
      const onEnd = (attempt: Watched) => {
        if (attempt.state !== "committed") return;
        if (doomed.has(attempt)) count++;
        for (const other of running) {
          if (other.granted.some((read) => attempt.granted.some((write) => readsWhatIsWritten(read, write))))
            doomed.add(other);
        }
      };
      await play(await Run.open(plan(seed), watched(protocolFactory(variant), withRunning(running, { onEnd }))), seed);
    }
    return count;
  }

  test.each(VARIANT_NAMES.filter((name) => name.startsWith("intervals")))("under %s", async (variant) => {
    expect(await spared(variant)).toBeGreaterThan(5);
  });

  test("which never happens under integrated", async () => {
    expect(await spared("integrated")).toBe(0);
  });
});
