// The meaning of a script when its transactions run one at a time, on a plain object.
import { isDeepStrictEqual } from "node:util";
import { parseScript, type Played, type ScriptStep, show } from "./script.js";

type State = Played["state"];

/** The orders of the committed transactions that give what each of them saw, and the final state. */
export function serialOrders(script: string, start: State, played: Pick<Played, "committed" | "seen" | "state">) {
  const steps = parseScript(script);
  return permutations(played.committed).filter((order) => {
    const state = { ...start };
    const alike = order.every((txn) => {
      const seen = steps.filter((step) => step.txn === txn).map((step) => apply(state, step));
      return isDeepStrictEqual(seen, played.seen[txn]);
    });
    return alike && isDeepStrictEqual(state, played.state);
  });
}

function apply(state: State, { verb, name, operand }: ScriptStep): unknown {
  const rows = Object.entries(state).map(([name, value]) => ({ name, value }));
  const matches = rows.filter(({ value }) => value >= Number(name) && value <= Number(operand));
  const exists = name in state;
  if (verb === "w" || (verb === "u" && exists) || (verb === "i" && !exists)) state[name] = Number(operand);
  if (verb === "d") for (const row of matches) delete state[row.name];
  if (verb === "m") for (const row of rows) state[row.name] += Number(name);
  const inKeys = rows.filter((row) => row.name >= name && row.name <= operand);
  return { r: state[name], u: exists, i: !exists, s: show(matches), k: show(inKeys) }[verb];
}

export function permutations<Item>(items: readonly Item[]): Item[][] {
  if (items.length <= 1) return [[...items]];
  return items.flatMap((item, at) => permutations(items.toSpliced(at, 1)).map((rest) => [item, ...rest]));
}
