// Numbers and tables for a terminal.
import type { Mean } from "./statistics.js";

export function count(value: number): string {
  return Math.round(value).toLocaleString("en");
}

/** A share that is neither none nor all never rounds to look so. */
export function percent(share: number): string {
  if (share > 0 && share < 0.00005) return "<0.01%";
  if (share < 1 && share >= 0.99995) return ">99.99%";
  return `${(share * 100).toFixed(2)}%`;
}

export function milliseconds(ms: number | undefined): string {
  return ms === undefined ? "-" : ms.toFixed(ms < 10 ? 2 : ms < 100 ? 1 : 0);
}

export function withMargin(figure: Mean | null, factor = 1): string {
  if (!figure) return "-";
  const mean = figure.mean * factor;
  const decimals = mean >= 100 ? 0 : mean >= 1 || mean === 0 ? 1 : mean >= 0.1 ? 2 : 3;
  return mean.toFixed(decimals) + (figure.margin === null ? "" : ` ±${(figure.margin * factor).toFixed(decimals)}`);
}

/** The first column is set left, and the others right. */
export function table(rows: readonly (readonly string[])[]): string {
  const widths = rows[0]!.map((_, column) => Math.max(...rows.map((row) => row[column]!.length)));
  const pad = (cell: string, column: number): string => cell[column === 0 ? "padEnd" : "padStart"](widths[column]!);
  return rows.map((row) => row.map(pad).join("  ").trimEnd()).join("\n");
}
