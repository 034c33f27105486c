// Runs transactions one at a time on plain maps. This is the definition that the rest of the checker only searches for.
import {
  type Anomaly,
  compareInScan,
  describeOperation,
  type History,
  isInRange,
  type Operation,
  type Result,
  type Row,
  rowAfter,
  type Transaction,
} from "./history.js";

/** The first result, or table at the end, that differs from what running `order` serially gives. */
export function replay({ initial, final = {} }: History, order: readonly Transaction[]): Anomaly | undefined {
  const tables = new Map(Object.entries(initial).map(([name, rows]) => [name, new Map(rows.map((r) => [r.id, r]))]));
  for (const { name, steps } of order) {
    for (const { operation, result } of steps) {
      const due = perform(tables.get(operation.table)!, operation);
      if (isSame(result, due)) continue;
      const explanation = `${name}'s ${describeOperation(operation)} gave ${show(result)}, and not ${show(due)}`;
      return { kind: "wrong result", explanation };
    }
  }
  for (const [name, rows] of Object.entries(final)) {
    const due = [...tables.get(name)!.values()].sort((a, b) => a.id - b.id);
    if (isSame(rows, due)) continue;
    const only = (these: readonly Row[], those: readonly Row[]) =>
      these.filter((a) => !those.some((b) => isSame(a, b)));
    const explanation = `${name} ended with ${show(only(rows, due))} in the place of ${show(only(due, rows))}`;
    return { kind: "wrong final state", explanation };
  }
  return undefined;
}

function perform(rows: Map<number, Row>, operation: Operation): Result {
  if (operation.kind === "scan") {
    const found: Row[] = [];
    for (const row of rows.values()) if (isInRange(row, operation)) found.push(row);
    return found.sort((a, b) => compareInScan(a, b, operation)).slice(0, operation.limit);
  }
  const row = rows.get(operation.id);
  if (operation.kind === "get") return row;
  if (operation.kind !== "put" && (operation.kind === "insert") === (row !== undefined)) return false;
  const next = rowAfter(operation, row);
  if (next) rows.set(operation.id, next);
  else rows.delete(operation.id);
  return true;
}

function isSame(a: Result, b: Result): boolean {
  if (typeof a !== "object" || typeof b !== "object") return a === b;
  if ("id" in a) return "id" in b && a.id === b.id && a.group === b.group && a.tag === b.tag;
  return !("id" in b) && a.length === b.length && a.every((row, at) => isSame(row, b[at]));
}

function show(result: Result) {
  return JSON.stringify(result) ?? "nothing";
}
