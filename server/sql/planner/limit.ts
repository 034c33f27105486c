import { isFixed } from "../expression.js";
import type { Plan, RowLimit } from "../plan.js";

export function limitPlan(input: Plan, limit: RowLimit): Plan {
  const fixed = [limit.count, limit.offset].every((part) => !part || isFixed(part));
  return { kind: "limit", input: limit.count && fixed ? tell(input, limit) : input, limit };
}

/** A sort that knows of a limit holds only that many rows, and a scan locks no more than it has to. */
function tell(plan: Plan, limit: RowLimit): Plan {
  if (plan.kind === "project") return { ...plan, input: tell(plan.input, limit) };
  return plan.kind === "sort" || plan.kind === "scan" ? { ...plan, limit } : plan;
}
