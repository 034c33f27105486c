// The protocols that order by stamps, in scripts. Under timestamp ordering a stamp is the order of first steps.
import { describe, expect, test } from "vitest";
import { protocolFactory, type VariantName } from "../../server/concurrency/protocols.js";
import { play, type PlayOptions } from "../support/script.js";
import { serialOrders } from "../support/serial-orders.js";

const byNumber = { 1: { priority: 7 }, 2: { priority: 5 }, 3: { priority: 3 }, 4: { priority: 1 } };
const under = (variant: VariantName, script: string, timing: PlayOptions["timing"] = byNumber) => {
  return play(script, { protocol: protocolFactory(variant), timing });
};

describe.each(["timestamp", "multiversion"] as const)("under %s", (variant) => {
  test.each([
    ["a younger read", "r1[u] r2[x] w1[x=1] c1 c2"],
    ["a younger read that has committed", "r1[u] r2[x] c2 w1[x=1] c1"],
    ["a younger scan that has committed", "r1[u] s2[5..9] c2 i1[z=7] c1"],
    ["a younger write that has committed", "r1[u] w2[x=2] c2 w1[x=1] c1"],
  ])("a write after %s restarts, however urgent", async (_, script) => {
    expect((await under(variant, script)).restarts).toEqual({ 1: 1 });
  });

  test("a write after a snapshot's read does not", async () => {
    const played = await under(variant, "r1[u] r2[x] c2 w1[x=1] c1", { 2: { snapshot: true } });
    expect(played.restarts).toEqual({});
  });

  test("a read waits for an older pending write", async () => {
    const played = await under(variant, "w2[x=2] r1[x] c1 c2");
    expect([played.committed, played.blocked, played.seen[1][0], played.restarts]).toEqual([[2, 1], [1], 2, {}]);
  });

  test("a history that locking cannot give runs as it comes", async () => {
    const played = await under(variant, "r1[u] r2[x] w3[x=3] c3 w1[y=1] c1 r2[y] w2[z=2] c2");
    expect([played.committed, played.blocked, played.restarts]).toEqual([[3, 1, 2], [], {}]);
  });
});

test.each([
  ["a row", "r1[u] w2[x=2] c2 r1[x] c1", 0, 2],
  ["a row that has been deleted", "r1[u] d2[0..0] c2 r1[x] c1", 0, undefined],
  ["an index that a row has left", "r1[u] u2[x=9] c2 s1[0..0] c1", ["x=0", "y=0"], ["y=0"]],
])("a late read of %s gets the old version under multiversion, and else restarts", async (_, script, old, fresh) => {
  const [multi, single] = [await under("multiversion", script), await under("timestamp", script)];
  expect([multi.seen[1][1], multi.restarts]).toEqual([old, {}]);
  expect([single.seen[1][1], single.restarts]).toEqual([fresh, { 1: 1 }]);
});

test("under multiversion a reader sees an older writer's later commit, and not a younger one's", async () => {
  const played = await under("multiversion", "w1[x=1] r2[u] w3[y=3] c3 c1 w4[x=4] c4 r2[x] r2[y] c2");
  expect([played.seen[2].slice(1, 3), played.restarts]).toEqual([[1, 0], {}]);
});

describe.each(["timestamp", "multiversion", "intervals"] as const)("under %s a snapshot", (variant) => {
  const timing = { 3: { snapshot: true } };

  test("that has shown a commit restarts whoever was to go before that commit", async () => {
    const played = await under(variant, "r1[x] w2[x=2] c2 r3[x] r3[y] c3 w1[y=1] c1", timing);
    expect([played.seen[3], played.restarts, played.seen[1][0]]).toEqual([[2, 0, undefined], { 1: 1 }, 2]);
  });

  test("that was opened before the commit restarts nobody", async () => {
    const played = await under(variant, "r1[x] r3[x] w2[x=2] c2 r3[y] c3 w1[y=1] c1", timing);
    expect(played.restarts).toEqual({});
  });

  test("includes a commit that went before a durable one, even while it is being flushed", async () => {
    const script = "r1[x] w2[x=2] c2 r1[u] r1[u] r1[u] w1[y=1] c1 r3[x] r3[y] c3";
    const played = await play(script, { protocol: protocolFactory(variant), timing, flushUs: 2_500 });
    expect([played.seen[3], played.restarts]).toEqual([[2, 1, undefined], {}]);
    expect(played.tickets[3].answeredAtUs).toBeGreaterThanOrEqual(played.tickets[1].answeredAtUs);
  });
});

test.each(["timestamp", "multiversion", "intervals"] as const)(
  "under %s no commit goes before what a body saw when it threw",
  async (variant) => {
    const played = await under(variant, "r1[x] w2[x=2] c2 r3[x] r3[y] a3 w1[y=1] c1");
    expect([played.seen[3], played.tickets[3].status, played.restarts]).toEqual([[2, 0], "failed", { 1: 1 }]);
  },
);

describe("under intervals", () => {
  // Forward validation restarts every running reader of what a commit writes.
  test.each([
    ["a reader goes before the commit", "r1[x] w2[x=2] c2 w1[y=1] c1", [1, 2]],
    ["a scan goes before an insert", "s1[5..9] i2[z=7] c2 w1[y=1] c1", [1, 2]],
    ["each of a chain goes before the last to commit", "r1[x] r2[y] w3[y=3] c3 w2[x=2] c2 w1[z=1] c1", [1, 2, 3]],
  ])("%s, where forward validation would restart it", async (_, script, order) => {
    const played = await under("intervals:commit", script);
    expect([played.committed, played.blocked, played.restarts]).toEqual([order.toReversed(), [], {}]);
    expect(serialOrders(script, { x: 0, y: 0 }, played)).toEqual([order]);
  });

  test("one that was pushed before a commit restarts as soon as it would have to follow it too", async () => {
    const played = await under("intervals", "r1[x] w2[x=2] w2[y=2] c2 r1[y] c1");
    expect([played.restarts, played.seen[1]]).toEqual([{ 1: 1 }, [2, 2, undefined]]);
  });

  // T2 asks to commit while the others have read and written x too. Only T1 is more urgent.
  const AGAINST = {
    "a less urgent one": "r2[x] r3[x] w3[x=3] w2[x=2] c2 c3",
    "a more urgent one": "r2[x] r1[x] w1[x=1] w2[x=2] c2 c1",
    "one of each": "r2[x] r1[x] w1[x=1] r3[x] w3[x=3] w2[x=2] c2 c1 c3",
    "one more and two less urgent": "r2[x] r1[x] w1[x=1] r3[x] w3[x=3] r4[x] w4[x=4] w2[x=2] c2 c1 c3 c4",
  };
  test.each([
    ["commit", [2, 2, 2, 2]],
    ["priority-abort", [2, 1, 2, 2]],
    ["priority-sacrifice", [2, 1, 1, 1]],
    ["priority-wait", [2, 1, 1, 1]],
    ["wait-50", [2, 1, 1, 2]],
  ] as const)("the policy %s lets %j commit first", async (policy, firsts) => {
    const found = [];
    for (const script of Object.values(AGAINST)) found.push((await under(`intervals:${policy}`, script)).committed[0]);
    expect(found).toEqual(firsts);
  });

  test("if the more urgent one rolls back, a wait was free and a sacrifice was wasted", async () => {
    const script = "r2[x] r1[x] w1[x=1] w2[x=2] c2 a1";
    expect((await under("intervals:priority-wait", script)).restarts).toEqual({});
    expect((await under("intervals:priority-sacrifice", script)).restarts).toEqual({ 2: 1 });
  });
});
