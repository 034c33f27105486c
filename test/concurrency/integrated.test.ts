import { expect, test } from "vitest";
import { play } from "../support/script.js";

/** T1 is the most urgent. */
const timing = { 1: { priority: 7 }, 2: { priority: 5 }, 3: { priority: 3 } };

test("the paper's three transactions commit in order of urgency, and none restarts", async () => {
  const script = "r3[a] w3[b=3] r2[c] w3[d=3] w2[d=2] r1[d] r1[b] w1[b=1] w1[d=1] c1 r3[c] r2[b] w2[b=2] c2 w3[c=3] c3";
  const played = await play(script, { timing, state: { a: 0, b: 0, c: 0, d: 0 } });
  expect(played).toMatchObject({ committed: [1, 2, 3], blocked: [], state: { a: 0, b: 3, c: 3, d: 3 } });
  expect(played.restarts).toEqual({});
  expect(played.seen[1].slice(0, 2)).toEqual([0, 0]);
  expect(played.seen[2][2]).toBe(1);
});

test("a less urgent writer of what was read commits only after the reader ends", async () => {
  const played = await play("r1[x] w2[x=2] c2 r1[x] c1", { timing });
  expect(played).toMatchObject({ committed: [1, 2], blocked: [2], seen: { 1: [0, 0, undefined] } });
  expect(played.restarts).toEqual({});
});

test("a less urgent reader of what was written blocks, and then sees the write", async () => {
  const played = await play("w1[x=1] r2[x] c2 c1", { timing });
  expect(played).toMatchObject({ committed: [1, 2], blocked: [2], seen: { 2: [1, undefined] } });
  expect(played.restarts).toEqual({});
});

test("a less urgent reader that is still running restarts when the more urgent writes", async () => {
  const played = await play("r2[x] w1[x=1] c1 c2", { timing });
  expect(played).toMatchObject({ committed: [1, 2], restarts: { 2: 1 }, seen: { 2: [1, undefined] } });
});

test("a more urgent reader passes a less urgent writer, and sees the committed value", async () => {
  const played = await play("w2[x=2] r1[x] c2 c1", { timing });
  expect(played).toMatchObject({ committed: [1, 2], blocked: [2], seen: { 1: [0, undefined] }, state: { x: 2 } });
  expect(played.restarts).toEqual({});
});

test("a reader that only waits to commit is spared, if it gets there before the writer", async () => {
  const played = await play("r2[y] r3[x] w3[y=3] c3 w1[x=1] c2 c1", { timing });
  expect(played).toMatchObject({ committed: [2, 3, 1], seen: { 3: [0, undefined, undefined] } });
  expect(played.restarts).toEqual({});
});

test("a reader that only waits to commit restarts, if the writer gets there first", async () => {
  const played = await play("r2[y] r3[x] w3[y=3] c3 w1[x=1] c1 c2", { timing });
  expect(played).toMatchObject({ committed: [1, 2, 3], restarts: { 3: 1 }, seen: { 3: [1, undefined, undefined] } });
});

test("blind writers do not conflict, and the later commit stands", async () => {
  const played = await play("w1[x=1] w2[x=2] c2 c1", { timing });
  expect(played).toMatchObject({ committed: [2, 1], blocked: [], state: { x: 1 } });
  expect(played.restarts).toEqual({});
});

test("a soft transaction that runs late gives way to one that it had blocked", async () => {
  const late = { 1: { priority: 7, soft: true, withinMs: 2.5 }, 2: { priority: 0 } };
  const played = await play("w1[x=1] r2[x] c2 r1[y] r1[y] c1", { timing: late });
  expect(played).toMatchObject({ committed: [2, 1], seen: { 2: [0, undefined] } });
});

test("a soft transaction that runs late restarts, if one that it had put behind itself now outranks it", async () => {
  const late = { 1: { priority: 7, soft: true, withinMs: 2.5 }, 2: { priority: 0 } };
  const played = await play("r1[x] w2[x=2] c2 r1[y] r1[y] c1", { timing: late });
  expect(played).toMatchObject({ committed: [2, 1], restarts: { 1: 1 }, seen: { 1: [2, 0, 0, undefined] } });
});

test("past its protection point a running reader is spared, if it commits before the writer", async () => {
  const spared = await play("r2[x] p2 w1[x=1] w2[y=2] c2 c1", { timing });
  const unprotected = await play("r2[x] r2[x] w1[x=1] w2[y=2] c2 c1", { timing });
  const overtaken = await play("r2[x] p2 w1[x=1] c1 w2[y=2] c2", { timing });
  expect([spared, unprotected, overtaken].map(({ committed, restarts }) => [committed, restarts])).toEqual([
    [[2, 1], {}],
    [[1, 2], { 2: 1 }],
    [[1, 2], { 2: 1 }],
  ]);
});

test("the protection point never holds up the more urgent", async () => {
  const played = await play("r2[x] r2[y] p2 r1[y] w1[x=1] w2[y=2] c1 c2", { timing });
  expect(played).toMatchObject({ committed: [1, 2], blocked: [2], restarts: { 2: 1 } });
});
