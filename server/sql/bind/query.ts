// A bound query, and what can be done to one from outside.
import { column, type Expression } from "../expression.js";
import { type CastLevel, IMPLICIT } from "../functions/casts.js";
import type { Plan } from "../plan.js";
import type { SqlType } from "../types.js";
import type { Binding } from "./binding.js";

export interface QueryColumn {
  readonly name: string;
  readonly type: SqlType;
  /** Set if the column is a bare literal or parameter, to which a `union` or an `insert` may still give a type. */
  readonly untyped?: Expression;
  readonly tellsAge?: boolean;
}

export interface Query {
  readonly plan: Plan;
  readonly columns: readonly QueryColumn[];
}

/** Expressions for the query's columns, over its rows. */
export function outputsOf({ columns }: Query): Expression[] {
  return columns.map(({ name, type, untyped }, at) => untyped ?? column(type, at, name));
}

export function project(input: Plan, width: number, outputs: readonly Expression[]): Plan {
  const unchanged =
    outputs.length === width && outputs.every((each, at) => each.kind === "column" && each.position === at);
  return unchanged ? input : { kind: "project", input, outputs };
}

export function convertColumns(
  binding: Binding,
  query: Query,
  types: readonly SqlType[],
  level: CastLevel = IMPLICIT,
): Query {
  const outputs = outputsOf(query).map((output, at) =>
    binding.coerce(output, types[at]!, query.columns[at]!.name, level),
  );
  return {
    plan: project(query.plan, types.length, outputs),
    columns: query.columns.map(({ name, tellsAge }, at) => ({ name, type: types[at]!, tellsAge })),
  };
}
