// Turns each `tx` operation into a step. Arguments are checked and copied here, at the call, not when the step runs.
import type { Operation } from "../../proto/tx.js";
import type { IndexKey } from "../storage/keys.js";
import { planScan } from "../storage/ranges.js";
import type { StoredTable } from "../storage/table.js";
import type { Limits } from "./limits.js";
import { scan } from "./scan.js";
import { BLOCKED, type Step, stepThrough } from "./step.js";
import type { Workspace } from "./workspace.js";

export function planStep(
  workspace: Workspace,
  limits: Limits,
  operation: Operation,
  table: StoredTable,
  first: unknown,
  second: unknown,
): Step {
  const { schema } = table;
  if (operation === "scan") return stepThrough(scan(workspace, table, planScan(schema, first), limits));
  if (operation === "insert" || operation === "put") {
    const row = schema.fromRow(first);
    const key = schema.primary.keyOf(row);
    return operation === "put" ? () => workspace.put(table, key, row) : () => workspace.insert(table, key, row);
  }
  const cells = schema.fromKey(first);
  const key = schema.primary.keyOf(cells);
  const aged = workspace.freshness.applies(table);
  switch (operation) {
    case "get":
      if (aged) return () => getFresh(workspace, table, key);
      return () => {
        const found = workspace.get(table, key);
        return found && found !== BLOCKED ? schema.toRow(found) : found;
      };
    case "update":
      schema.addChanges(cells, key, second);
      if (!aged) return () => workspace.update(table, key, cells);
      // A stale row counts as read, or the columns that the update leaves alone would pass for fresh.
      return () => {
        const found = getFresh(workspace, table, key);
        return found === BLOCKED ? found : found !== undefined && workspace.update(table, key, cells);
      };
    case "delete":
      return () => workspace.delete(table, key, cells);
  }
}

function getFresh(workspace: Workspace, table: StoredTable, key: IndexKey): unknown {
  const cells = workspace.get(table, key);
  if (!cells || cells === BLOCKED) return cells;
  const { freshness } = workspace;
  const sampledAtMs = workspace.sampledAtMs(table, cells);
  return freshness.admit(table, cells, sampledAtMs) ? freshness.toRow(table, cells, sampledAtMs) : undefined;
}
