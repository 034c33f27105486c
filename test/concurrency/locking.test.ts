// The protocols built on two-phase locking, in scripts. T1 is the most urgent.
import { describe, expect, test } from "vitest";
import { PROTOCOLS } from "../../server/concurrency/protocols.js";
import { play } from "../support/script.js";

const timing = { 1: { priority: 7 }, 2: { priority: 5 }, 3: { priority: 3 }, 4: { priority: 1 } };
const under = (name: keyof typeof PROTOCOLS, script: string, state?: Record<string, number>) => {
  return play(script, { protocol: PROTOCOLS[name], timing, state });
};

const PAPER = "r3[a] w3[b=3] r2[c] w3[d=3] w2[d=2] r1[d] r1[b] w1[b=1] w1[d=1] c1 r3[c] r2[b] w2[b=2] c2 w3[c=3] c3";

test("in the paper's example high-priority locking restarts T3 and T2, and plain locking blocks T1 and T2", async () => {
  const [high, plain] = [await under("high-priority", PAPER), await under("two-phase", PAPER.replace("w3[c=3] ", ""))];
  expect(high).toMatchObject({ committed: [1, 2, 3], restarts: { 2: 1, 3: expect.any(Number) } });
  expect(high.blocked).not.toContain(1);
  expect([plain.committed[0], plain.blocked, plain.restarts[3]]).toEqual([3, [1, 2], undefined]);
});

test("under high-priority a request that one holder outranks waits, and spares the others meanwhile", async () => {
  const played = await under("high-priority", "r1[x] r3[x] w2[x=2] c3 c1 c2");
  expect([played.committed, played.blocked, played.restarts]).toEqual([[3, 1, 2], [2], {}]);
});

describe.each(["two-phase", "inheritance", "ceiling"] as const)("under %s", (name) => {
  test.each([
    ["two keys", "r1[x] w2[y=2] w2[x=2] w1[y=1] c1 c2", { 2: 1 }],
    ["two keys, closed by the less urgent", "r1[x] w2[y=2] w1[y=1] w2[x=2] c1 c2", { 2: 1 }],
    ["two upgrades", "r1[x] r2[x] w1[x=1] w2[x=2] c1 c2", { 2: 1 }],
    ["three keys", "w1[x=1] w2[y=2] w3[z=3] r3[x] r2[z] r1[y] c1 c2 c3", { 3: 1 }],
    ["two ranges", "s1[5..9] s2[5..9] i2[u=6] i1[z=7] c1 c2", { 2: 1 }],
    ["two cycles at once", "w1[y=1] r2[x] r3[x] r2[y] r3[y] w1[x=1] c1 c2 c3", { 2: 1, 3: 1 }],
  ])("a deadlock over %s restarts the least urgent on it", async (_, script, restarts) => {
    const played = await under(name, script);
    expect(played.restarts).toEqual(restarts);
    expect(played.committed).toHaveLength(Object.keys(played.tickets).length);
  });

  test("a later reader does not pass a waiting writer", async () => {
    const played = await under(name, "r4[x] w1[x=1] r3[x] c3 c4 c1");
    expect([played.committed, played.seen[3][0]]).toEqual([[4, 1, 3], 1]);
  });

  test("a holder does not queue behind one that waits for it", async () => {
    const played = await under(name, "r2[x] w1[x=1] r2[x] w2[x=2] c2 c1");
    expect([played.committed, played.restarts]).toEqual([[2, 1], {}]);
  });

  test("a cycle through one that is only giving way costs no restart", async () => {
    const played = await under(name, "r3[x] w2[y=2] w1[x=1] r2[x] r3[y] c2 c3 c1");
    expect([played.committed, played.restarts]).toEqual([[2, 3, 1], {}]);
  });
});

test("waiters are served in turn under two-phase, and by urgency under inheritance", async () => {
  const script = "w4[x=4] w3[x=3] w1[x=1] w2[x=2] c4 c3 c2 c1";
  expect((await under("two-phase", script)).committed).toEqual([4, 3, 1, 2]);
  expect((await under("inheritance", script)).committed).toEqual([4, 1, 2, 3]);
});

test("under high-priority a soft holder that runs late is restarted by its waiter", async () => {
  const late = { 1: { priority: 7, soft: true, withinMs: 2.5 }, 2: { priority: 0 } };
  const played = await play("w1[x=1] r2[x] c2 r1[y] c1", { protocol: PROTOCOLS["high-priority"], timing: late });
  expect([played.committed, played.restarts]).toEqual([[2, 1], { 1: 1 }]);
});
