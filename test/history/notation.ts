// Histories written as in the literature, for testing the checker.
//
//   w1[x]   T1 writes x, into group 0      r1[x]     reads the last write of x that is not rolled back
//   w1[x@5] into group 5                   r1[x2]    reads T2's last write of x so far; x0 is the first version
//   u1[x]   updates x, keeping its group   r1[x-]    finds no x
//   i1[x]   inserts x                      s1[3..5=x2,y0]   scans these groups, and is given those rows
//   d1[x]   deletes x                      k1[a..m<1=x2]    scans these keys with a limit of 1; `>1` is reversed
//   c1, a1  commits; aborts
//
// x, y and z exist at the start, in group 0. Writes take effect in place, and T1 and T11 have the same client.
import type { History, Row, Step, Write } from "./checker/history.js";

const table = "t";
const KINDS = { w: "put", u: "update", i: "insert" } as const;

export function parseHistory(text: string): History {
  const initial = [..."xyz"].map((name) => ({ id: idOf(name), group: 0, tag: 0 }));
  const written = initial.map((row) => ({ txn: 0, row }));
  const aborted = new Set<number>();
  const transactions = new Map<number, { steps: Step[]; committed: boolean; sentAt: number; answeredAt: number }>();

  const version = (name: string): Row | undefined => {
    const isMeant = (txn: number) => (name.length > 1 ? String(txn) === name.slice(1) : !aborted.has(txn));
    return written.findLast(({ txn, row }) => row.id === idOf(name) && isMeant(txn))?.row;
  };

  for (const [at, word] of text.split(/\s+/).entries()) {
    const [, verb, number, inner] = /^([a-z])(\d+)(?:\[(.*)\])?$/.exec(word)!;
    const txn = Number(number);
    if (!transactions.has(txn))
      transactions.set(txn, { steps: [], committed: false, sentAt: at, answeredAt: Infinity });
    const own = transactions.get(txn)!;
    if (verb === "c" || verb === "a") {
      Object.assign(own, { committed: verb === "c", answeredAt: at });
      if (verb === "a") aborted.add(txn);
    } else if (verb === "r") {
      own.steps.push({ operation: { kind: "get", table, id: idOf(inner) }, result: version(inner) });
    } else if (verb === "s" || verb === "k") {
      const [, low, high, way, limit, given] = /^(\w+)\.\.(\w+)(?:([<>])(\d+))?=(.*)$/.exec(inner)!;
      const [by, bound] = verb === "s" ? (["group", Number] as const) : (["id", idOf] as const);
      const range = { by, low: bound(low), high: bound(high), reverse: way === ">", limit: way ? +limit : undefined };
      const rows = given ? given.split(",").map((name) => version(name)!) : [];
      own.steps.push({ operation: { kind: "scan", table, ...range }, result: rows });
    } else if (verb === "d") {
      own.steps.push({ operation: { kind: "delete", table, id: idOf(inner) }, result: true, installedAt: at });
    } else {
      const [name, group = verb === "u" ? version(name)!.group : 0] = inner.split("@");
      const row = { id: idOf(name), group: Number(group), tag: at + 1 };
      const kind = KINDS[verb as keyof typeof KINDS];
      const operation = { kind, table, ...row, ...(verb === "u" && { group: undefined }) } as Write;
      own.steps.push({ operation, result: true, installedAt: at });
      written.push({ txn, row });
    }
  }
  return {
    initial: { [table]: initial },
    transactions: [...transactions].map(([txn, rest]) => ({ name: `T${txn}`, client: txn % 10, ...rest })),
  };
}

function idOf(name: string) {
  return name.charCodeAt(0) - "a".charCodeAt(0);
}
