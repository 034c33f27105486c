import type { StoredTable } from "../../storage/table.js";
import type { Expression } from "../expression.js";
import type { Plan } from "../plan.js";

/** Its stored columns are numbered from `first`, and its two age columns follow. */
export interface TableSource {
  readonly kind: "table";
  readonly table: StoredTable;
  readonly first: number;
  readonly ignoresAge: boolean;
}

export interface JoinSource {
  readonly kind: "join";
  /** Whether every left row is kept. */
  readonly outer: boolean;
  readonly left: Source;
  readonly right: Source;
  readonly conditions: readonly Expression[];
}

/** A `from` clause as it was written. */
export type Source =
  | TableSource
  | JoinSource
  | { readonly kind: "derived"; readonly plan: Plan; readonly first: number; readonly width: number };

/** Whether the column of that number comes from a source. */
export function provides(source: Source, column: number): boolean {
  if (source.kind === "join") return provides(source.left, column) || provides(source.right, column);
  const width = source.kind === "table" ? source.table.schema.columns.length + 2 : source.width;
  return column >= source.first && column < source.first + width;
}
