// Turns each `tx` operation into a step. Arguments are checked and copied here, at the call, not when the step runs.
import type { Operation } from "../../proto/tx.js";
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
  if (operation === "scan") return stepThrough(scan(workspace, table, planScan(schema, first), limits.rowsScanned));
  if (operation === "insert" || operation === "put") {
    const row = schema.fromRow(first);
    const key = schema.primary.keyOf(row);
    return operation === "put" ? () => workspace.put(table, key, row) : () => workspace.insert(table, key, row);
  }
  const cells = schema.fromKey(first);
  const key = schema.primary.keyOf(cells);
  switch (operation) {
    case "get":
      return () => {
        const found = workspace.get(table, key);
        return found && found !== BLOCKED ? schema.toRow(found) : found;
      };
    case "update":
      schema.addChanges(cells, key, second);
      return () => workspace.update(table, key, cells);
    case "delete":
      return () => workspace.delete(table, key, cells);
  }
}
