// The anomalies are named as in Adya, "Weak Consistency", and Bailis and others, "Highly Available Transactions".
import { describe, expect, test } from "vitest";
import { UNGUARDED } from "../../server/concurrency/protocol.js";
import { protocolFactory, VARIANT_NAMES } from "../../server/concurrency/protocols.js";
import { parseScript, play, type PlayOptions } from "../support/script.js";
import { permutations, serialOrders } from "../support/serial-orders.js";
import { NO_LEFTOVERS } from "../support/virtual-server.js";

const START = { x: 0, y: 0 };

/** Those marked `false` are kept out by the private workspaces alone. */
const ANOMALIES: [name: string, script: string, needsProtocol: boolean][] = [
  ["G0, write cycle", "w1[x=1] w2[x=2] w2[y=2] w1[y=1] c1 c2", false],
  ["G1a, aborted read", "w1[x=1] r2[x] a1 r2[x] c2", false],
  ["G1b, intermediate read", "w1[x=1] r2[x] w1[x=2] c1 r2[x] c2", true],
  ["G1c, circular information flow", "w1[x=1] w2[y=2] r1[y] r2[x] c1 c2", true],
  ["OTV, observed transaction vanishes", "w1[x=1] w1[y=1] c1 w2[x=2] r3[x] r3[y] w2[y=2] c2 r3[y] r3[x] c3", true],
  ["PMP, through an index", "s1[30..30] i2[z=30] c2 s1[20..39] c1", true],
  ["PMP, through the key", "k1[z..z] i2[z=30] c2 k1[a..zz] c1", true],
  ["PMP, of an absent key", "r1[z] w2[z=30] c2 r1[z] c1", true],
  ["PMP, write predicate", "m1[10] d2[10..10] c1 s2[10..10] c2", true],
  ["P4, lost update", "r1[x] r2[x] w1[x=1] c1 w2[x=2] c2", true],
  ["P4, by updates", "r1[x] r2[x] u1[x=1] u2[x=2] c1 c2", true],
  ["G-single, read skew", "r1[x] w2[x=1] w2[y=1] c2 r1[y] c1", true],
  ["G-single, predicates", "s1[0..0] u2[x=12] c2 s1[12..12] c1", true],
  ["G-single, write predicate", "r1[x] w2[x=1] w2[y=1] c2 d1[1..1] c1", true],
  ["G2-item, write skew", "r1[x] r1[y] r2[x] r2[y] w1[x=1] w2[y=1] c1 c2", true],
  ["G2, predicate write skew", "s1[30..39] s2[30..39] i1[z=30] i2[u=31] c1 c2", true],
  ["G2, on a range of keys", "k1[u..w] k2[u..w] w1[v=1] w2[u=1] c1 c2", true],
  ["G2, read-only witness", "r1[x] r1[y] w2[y=1] c2 r3[x] r3[y] c3 w1[x=1] c1", true],
  ["two inserts of one key", "i1[z=1] i2[z=2] c1 c2", true],
  ["a row that leaves a scanned range", "s1[0..0] r2[z] w2[x=5] c2 w1[z=1] c1", true],
];

/** Every order of urgency, and with it every way to run those that only read on a snapshot. */
function* settings(script: string): Generator<NonNullable<PlayOptions["timing"]>> {
  const steps = parseScript(script);
  const txns = [...new Set(steps.map(({ txn }) => txn))];
  const readers = txns.filter((txn) => steps.every((step) => step.txn !== txn || "rskc".includes(step.verb)));
  for (const order of permutations(txns)) {
    for (const reader of [undefined, ...readers]) {
      yield Object.fromEntries(order.map((txn, priority) => [txn, { priority, snapshot: txn === reader }]));
    }
  }
}

describe.each(VARIANT_NAMES)("under %s", (variant) => {
  const protocol = protocolFactory(variant);

  test.each(ANOMALIES)("%s cannot happen, whoever is more urgent", async (_, script) => {
    const willing = parseScript(script).flatMap(({ verb, txn }) => (verb === "c" ? txn : []));
    for (const timing of settings(script)) {
      const played = await play(script, { protocol, timing });
      expect(serialOrders(script, START, played), JSON.stringify(timing)).not.toEqual([]);
      expect(played.committed.toSorted(), JSON.stringify(timing)).toEqual(willing.toSorted());
      expect(played.server.leftovers).toEqual(NO_LEFTOVERS);
    }
  });

  test.each(ANOMALIES)("%s cannot happen, wherever a deadline falls", async (_, script) => {
    const steps = parseScript(script);
    for (const timing of settings(script)) {
      for (const { txn, at } of steps.filter(({ verb }) => verb !== "c" && verb !== "a")) {
        const hurried = { ...timing, [txn]: { ...timing[txn], withinMs: at + 0.5 } };
        const played = await play(script, { protocol, timing: hurried, durability: "memory" });
        const others = steps.flatMap((step) => (step.verb === "c" && step.txn !== txn ? step.txn : []));
        expect(played.tickets[txn].status).toBe("missed");
        expect(serialOrders(script, START, played), JSON.stringify(hurried)).not.toEqual([]);
        expect(played.committed.toSorted(), JSON.stringify(hurried)).toEqual(others.toSorted());
        expect(played.server.leftovers).toEqual(NO_LEFTOVERS);
      }
    }
  });
});

test.each(ANOMALIES)("with no protocol, the script for %s shows whether it needs one", async (_, script, needed) => {
  const played = await play(script, { protocol: () => ({ begin: () => UNGUARDED, size: 0 }) });
  expect(serialOrders(script, START, played).length === 0).toBe(needed);
});
