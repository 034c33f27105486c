import { isFixed } from "../expression.js";
import type { Plan, RowLimit } from "../plan.js";

export function limitPlan(input: Plan, limit: RowLimit): Plan {
  // Tools add a limit to every query, and under one an aggregate could not be estimated.
  const { count, offset } = limit;
  if (!offset && count?.kind === "constant" && Number(count.value) >= 1 && isOneRow(input)) return input;
  const fixed = [count, offset].every((part) => !part || isFixed(part));
  return { kind: "limit", input: count && fixed ? tell(input, limit) : input, limit };
}

function isOneRow(plan: Plan): boolean {
  return plan.kind === "project" ? isOneRow(plan.input) : plan.kind === "aggregate" && plan.keys.length === 0;
}

/** A sort that knows of a limit holds only that many rows, and a scan locks no more than it has to. */
function tell(plan: Plan, limit: RowLimit): Plan {
  if (plan.kind === "project") return { ...plan, input: tell(plan.input, limit) };
  return plan.kind === "sort" || plan.kind === "scan" ? { ...plan, limit } : plan;
}
