import type { Stats, TableStats } from "../../proto/stats.js";
import { byId, type Column, setText, show, span, table } from "./dom.js";
import { bytes, count } from "./format.js";

const COLUMNS: Column<TableStats>[] = [
  { title: "Name", cell: ({ name }) => span("name code", name) },
  { title: "Rows", className: "number", cell: ({ rows }) => count(rows) },
  { title: "Old versions", className: "number minor", cell: ({ oldVersions }) => count(oldVersions) },
  { title: "Memory", className: "number", cell: (each) => bytes(each.bytes) },
];

export function showTables({ tables, memory }: Stats): void {
  setText(byId("table-memory"), `${bytes(memory.tablesBytes)} of the ${bytes(memory.tablesLimitBytes)} allowed`);
  show(byId("tables"), table(COLUMNS, tables, "There are no tables yet."));
}
