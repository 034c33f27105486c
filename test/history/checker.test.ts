import { readdirSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { Random } from "../../loadgen/random.js";
import { permutations } from "../support/serial-orders.js";
import { type Demands, findAnomaly } from "./checker/check.js";
import { type Anomaly, type History, isWrite } from "./checker/history.js";
import { type Choice, Precedence } from "./checker/precedence.js";
import { replay } from "./checker/replay.js";
import { parseHistory } from "./notation.js";

type Vector = [name: string, history: string, verdict: Anomaly["kind"] | "serializable"];

const verdictOn = (text: string, demands?: Demands) => findAnomaly(parseHistory(text), demands)?.kind ?? "serializable";

/** Where a source shows a prefix that a scheduler must not let through, everyone here goes on to commit. */
const VECTORS: Record<string, Vector[]> = {
  'Bernstein, Hadzilacos and Goodman, "Concurrency Control and Recovery in Database Systems"': [
    ["a reader commits while its writer is undecided", "w1[x] r2[x] w2[y] c2", "aborted read"],
    ["an abort cascades", "w1[x] r2[x] w2[y] a1 a2", "serializable"],
    ["an abort fails to cascade", "w1[x] r2[x] w2[y] a1 c2", "aborted read"],
    ["two aborts restore the first value", "w1[x] w2[x] a1 a2 r3[x0] c3", "serializable"],
    ["before images restore an aborted value", "w1[x] w2[x] a1 a2 r3[x1] c3", "aborted read"],
    ["a lost update", "r1[x] r2[x] w2[x] c2 w1[x] c1", "cycle"],
    ["an inconsistent retrieval", "r4[x] w4[x] r3[x] r3[y] r4[y] w4[y] c4 c3", "cycle"],
    ["two serial orders", "w1[x] w1[y] c1 r2[x] r3[y] w2[x] c2 w3[y] c3", "serializable"],
    ["not recoverable", "w1[x] w1[y] r2[u] w2[x] r2[y] w2[y] c2 w1[z] c1", "serializable"],
    ["recoverable", "w1[x] w1[y] r2[u] w2[x] r2[y] w2[y] w1[z] c1 c2", "serializable"],
    ["free of cascades", "w1[x] w1[y] r2[u] w2[x] w1[z] c1 r2[y] w2[y] c2", "serializable"],
    ["strict", "w1[x] w1[y] r2[u] w1[z] c1 w2[x] r2[y] w2[y] c2", "serializable"],
    ["crossed writes, later covered", "w1[x] w2[x] w2[y] c2 w1[y] c1 w3[x] w3[y] c3", "cycle"],
    ["serializable by view, not by conflict", "w1[x] w2[x] w2[y] c2 w1[y] w3[x] w3[y] c3 w1[z] c1", "cycle"],
    ["a lock released too early", "r1[x] w2[x] w2[y] c2 w1[y] c1", "cycle"],
    ["a deadlock let through", "r1[x] w3[y] w3[x] w1[y] c1 c3", "cycle"],
    ["a deadlock of upgrades let through", "r4[x] r5[x] w4[x] w5[x] c4 c5", "cycle"],
    ["a deadlock with a victim", "r4[x] r5[x] a5 w4[x] c4", "serializable"],
    ["rows that miss their total", "s1[1..1=] i2[n@1] r2[z] w2[z] c2 r1[z] c1", "phantom"],
    ["beyond two-phase locking", "r2[x] w3[x] c3 w1[y] c1 r2[y] w2[z] c2", "serializable"],
    ["a late write of x", "r3[x] w1[x] w1[y] c1 w2[x] w2[z] c2 w3[x] c3", "cycle"],
    ["a late write of y", "r3[x] w1[x] w1[y] c1 w2[x] w2[z] c2 w3[y] c3", "cycle"],
    ["a late write of z", "r3[x] w1[x] w1[y] c1 w2[x] w2[z] c2 w3[z] c3", "cycle"],
    ["a late write of another key", "r3[x] w1[x] w1[y] c1 w2[x] w2[z] c2 w3[u] c3", "serializable"],
    ["Thomas's rule hides a write from a reader", "w1[x] r3[x1] w2[x] w4[x] w2[y] r3[y2] c1 c2 c3 c4", "cycle"],
    ["serial, yet not as one copy", "r1[x0] r1[y0] w1[x] w1[y] c1 r2[x0] r2[y1] c2", "cycle"],
    ["an old version", "r1[x0] w1[x] c1 r2[x0] c2", "serializable"],
    ["a write that timestamps refuse needlessly", "r2[x0] w1[x] c1 c2", "serializable"],
    ["a reader given a version that pruning left", "r2[x0] w2[x] w2[y] c2 r4[x2] w4[x] c4 r3[x0] r3[y2] c3", "cycle"],
    ["a deadlock of two versions let through", "r1[x] w2[x] w1[x] c2 c1", "cycle"],
    ["two queries that disagree", "r1[x0] r2[y0] w3[x] c3 w4[y] c4 r1[y4] r2[x3] c1 c2", "cycle"],
  ],
  "multiversion schedulers": [
    ["a version between two others", "w100[x] c100 w50[x] w50[y] c50 r75[x50] r75[y50] c75", "serializable"],
    ["that version dropped", "w100[x] c100 w50[x] w50[y] c50 r75[x0] r75[y50] c75", "cycle"],
    ["crossed reads of one version", "w1[x] r2[x] w2[y] r1[y] c1 c2", "cycle"],
    ["crossed reads of two", "w1[x] r2[x1] w2[y] r1[y0] c1 c2", "serializable"],
    ["a snapshot in commit order", "r1[x] w2[x] c2 r3[x2] r3[y0] c3 w1[y] c1", "cycle"],
    ["a cycle of three", "r1[x0] r2[z0] w3[x] w1[z] r3[y0] r3[z1] w4[x] r2[x3] w3[z] w2[y] c1 c2 c3 c4", "cycle"],
    ["its victim aborted", "r1[x0] r2[z0] w3[x] w1[z] r3[y0] r3[z1] w4[x] r2[x0] w3[z] a2 c1 c3 c4", "serializable"],
    ["a cycle across an aborted version", "r1[x] w2[x] w3[x] a2 r3[y] w1[y] c1 c3", "cycle"],
    ["a survivor of a cascade", "w1[x] r2[x] w3[x] a1 a2 c3", "serializable"],
    ["an order against the clock", "r1[x] w2[x] c2 w3[y] c3 r1[y3] c1", "serializable"],
  ],
  'Adya, "Weak Consistency"': [
    ["G0", "w1[x] w2[x] w2[y] w1[y] c1 c2", "cycle"],
    ["G1a", "w1[x] r2[x] a1 c2", "aborted read"],
    ["G1a, in a scan", "w1[n@3] s2[3..3=n1] a1 c2", "aborted read"],
    ["G1b", "w1[x] r2[x] w1[x] c1 c2", "intermediate read"],
    ["G1c", "w1[x] w2[y] r1[y] r2[x] c1 c2", "cycle"],
    ["OTV", "w1[x] w1[y] c1 w2[x] r3[x2] r3[y1] w2[y] c2 c3", "cycle"],
    ["PMP", "s1[3..3=] i2[n@3] c2 s1[2..4=n2] c1", "phantom"],
    ["PMP, write predicate", "u1[y] w1[x@1] s2[1..1=] c1 s2[1..1=x1] c2", "phantom"],
    ["P4", "r1[x] r2[x] w1[x] c1 w2[x] c2", "cycle"],
    ["G-single", "r1[x] w2[x] w2[y] c2 r1[y] c1", "cycle"],
    ["G-single, predicates", "s1[0..0=x0,y0,z0] w2[x@5] c2 s1[5..5=x2] c1", "cycle"],
    ["G-single, write predicate", "r1[x] w2[x] w2[y@5] c2 s1[5..5=y2] d1[y] c1", "cycle"],
    ["G2-item", "r1[x] r1[y] r2[x] r2[y] w1[x] w2[y] c1 c2", "cycle"],
    ["G2", "s1[3..4=] s2[3..4=] i1[m@3] i2[n@4] c1 c2", "phantom"],
    ["G2, with a witness", "r1[x] r1[y] w2[y] c2 r3[x] r3[y] c3 w1[x] c1", "cycle"],
    ["G2, without the witness", "r1[x] r1[y] w2[y] c2 w1[x] c1", "serializable"],
  ],
  "absent rows, ranges and limits": [
    ["two inserts of one key", "i1[n] i2[n] c1 c2", "phantom"],
    ["two deletes of one row", "d1[x] d2[x] c1 c2", "cycle"],
    ["an absent key that appears", "r1[n-] w2[n] c2 r1[n2] c1", "phantom"],
    ["a row that nobody deleted", "r1[x-] c1", "wrong result"],
    ["a delete seen without the rest", "d1[x] w1[y] c1 r2[x-] r2[y0] c2", "phantom"],
    ["absent before an insert", "i1[n] w1[x] c1 d2[n] c2 r3[n-] r3[x0] c3", "serializable"],
    ["absent after a delete", "i1[n] w1[x] c1 d2[n] c2 r3[n-] r3[x1] c3", "serializable"],
    ["absent between the two", "i1[n] w1[x] c1 d2[n] w2[y] c2 r3[n-] r3[x1] r3[y0] c3", "phantom"],
    ["a change outside a scan", "s1[1..2=] w2[x@3] w2[y] c2 r1[y2] c1", "serializable"],
    ["a row that passes through a range", "w1[x@1] w1[y] c1 w2[x@2] w2[z] c2 s3[1..1=] r3[y1] r3[z0] c3", "phantom"],
    ["an update that keeps a row in a range", "w1[x@1] c1 u2[x] w2[y] c2 s3[1..1=] r3[y2] c3", "phantom"],
    ["an insert beyond a limit", "k1[a..z<1=x0] d2[z] i2[z] w2[y] c2 r1[y2] c1", "serializable"],
    ["an insert within a limit", "k1[a..z<1=x0] i2[n] w2[y] c2 r1[y2] c1", "phantom"],
    ["the same insert, beyond a reversed limit", "k1[a..z>1=z0] i2[n] w2[y] c2 r1[y2] c1", "serializable"],
    ["an insert where a limit was not reached", "k1[a..x>2=x0] i2[n] w2[y] c2 r1[y2] c1", "phantom"],
    ["a limit of nothing", "k1[a..z<0=] i2[n] w2[y] c2 r1[y2] c1", "serializable"],
    ["a scan out of order", "k1[a..z=y0,x0,z0] c1", "wrong result"],
    ["a scan that shows its own writes", "d1[x] w1[n] k1[a..y=n1,y0] c1", "serializable"],
    ["a read that misses its own write", "w1[x] r1[x0] c1", "wrong result"],
  ],
};

describe.each(Object.entries(VECTORS))("%s", (_, vectors) => {
  test.each(vectors)("%s: %s is judged %s", (_, text, verdict) => expect(verdictOn(text)).toBe(verdict));
});

test("real-time order is asked for separately, and binds only those that did not overlap", () => {
  expect(verdictOn("w1[x] c1 r2[x0] c2", { realTime: true })).toBe("real-time order");
  expect(verdictOn("r1[x] w2[x] c2 w3[y] c3 r1[y3] c1", { realTime: true })).toBe("real-time order");
  expect(verdictOn("w1[x] r2[x0] c1 c2", { realTime: true })).toBe("serializable");
});

test("a client has to see its own acknowledged commits, though not those of others", () => {
  expect(verdictOn("w1[x] c1 r11[x0] c11", { ownCommits: true })).toBe("own commit unseen");
  expect(verdictOn("w1[n@3] c1 s11[3..3=] c11", { ownCommits: true })).toBe("own commit unseen");
  expect(verdictOn("w1[x] c1 r2[x0] c2", { ownCommits: true })).toBe("serializable");
  expect(verdictOn("w1[x] r11[x0] c1 c11", { ownCommits: true })).toBe("serializable");
});

test("a final state that has lost a write is found", () => {
  const history = parseHistory("w1[x] c1");
  expect(findAnomaly({ ...history, final: history.initial })?.kind).toBe("wrong final state");
});

test("a cycle is explained edge by edge", () => {
  expect(findAnomaly(parseHistory("s1[3..4=] i2[a@3] w2[x] c2 w1[x] c1"))?.explanation.split("\n")).toEqual([
    "T1 before T2: T1's scan of t[group 3..4] did not see T2's write of t[0]",
    "T2 before T1: T1 replaced T2's version of t[23]",
  ]);
});

test("the search takes back a guess that leads nowhere, and gives up only when all do", () => {
  const edge = (from: number, to: number) => ({ from, to, reason: "" });
  const choices: Choice<string>[] = [
    [edge(0, 1), edge(1, 0)],
    [edge(1, 0), edge(2, 3)],
    [edge(1, 0), edge(3, 2)],
  ];
  const graph = new Precedence<string>(4);
  expect(graph.choose(choices)).toBeUndefined();
  expect(graph.reaches(1, 0)).toBe(true);
  choices.push([edge(0, 1), edge(2, 3)], [edge(0, 1), edge(3, 2)]);
  expect(new Precedence<string>(4).choose(choices)).toBeDefined();
});

test("on small random histories it agrees with trying every order", () => {
  const random = new Random(1);
  const verdicts = { passed: 0, refused: 0 };
  for (let round = 0; round < 3_000; round++) {
    const text = randomHistory(random);
    const history = parseHistory(text);
    const passes = permutations(history.transactions).some((order) => keepsVersions(order) && !replay(history, order));
    expect(findAnomaly(history) === undefined, text).toBe(passes);
    verdicts[passes ? "passed" : "refused"]++;
  }
  expect(Math.min(verdicts.passed, verdicts.refused)).toBeGreaterThan(300);
});

test("the checker imports nothing from outside its folder", () => {
  const folder = new URL("checker/", import.meta.url);
  const sources = readdirSync(folder).map((name) => readFileSync(new URL(name, folder), "utf8"));
  const imports = sources.flatMap((source) => [...source.matchAll(/from "(.*)";/g)].map(([, path]) => path));
  expect(new Set(imports.map((path) => path.replace(/[\w.]+$/, "")))).toEqual(new Set(["./"]));
});

/** Four transactions, one after another, whose reads of two rows are given any earlier version or none. */
function randomHistory(random: Random) {
  const versions: Record<string, string[]> = { m: [], n: [] };
  const words: string[] = [];
  for (let txn = 1; txn <= 4; txn++) {
    for (let left = 1 + random.below(3); left > 0; left--) {
      const name = random.pick(["m", "n"]);
      const some = (key: string) => random.pick(["", ...versions[key]]);
      const verb = random.pick([..."wwwidrrsk"]);
      const given = [some("m"), some("n")].filter(Boolean).join(",");
      if (verb === "r") words.push(`r${txn}[${some(name) || `${name}-`}]`);
      else if (verb === "s") words.push(`s${txn}[1..1=${given}]`);
      else if (verb === "k") words.push(`k${txn}[m..n${random.pick(["<1", ">1"])}=${some(name)}]`);
      else words.push(`${verb}${txn}[${name}@${random.pick([1, 1, 2])}]`);
      if (verb === "w" || verb === "i") versions[name].push(name + txn);
    }
    words.push(`c${txn}`);
  }
  return words.join(" ");
}

/** Whether the writers of each row are in the order of their answers. */
function keepsVersions(order: History["transactions"]) {
  const ids = order.map(({ steps }) => steps.flatMap(({ operation }) => (isWrite(operation) ? operation.id : [])));
  return order.every((a, i) =>
    order.every((b, j) => j <= i || a.answeredAt < b.answeredAt || !ids[i].some((id) => ids[j].includes(id))),
  );
}
