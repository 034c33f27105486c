// A study's result as a table and as a plot.
import { table, withMargin } from "../report/format.js";
import { type Panel, plot } from "../report/plot.js";
import type { Mean } from "../report/statistics.js";
import { flagOf, QUANTITIES, type Quantity } from "./model.js";
import type { Measurement, StudyResult } from "./simulate.js";

interface Column {
  readonly label: string;
  readonly factor: number;
  of(measurement: Measurement): Mean | null;
}

export const COLUMNS = {
  missed: { label: "missed, %", factor: 100, of: ({ missRatio }) => missRatio },
  restarts: { label: "restarts per 100", factor: 100, of: ({ restarts }) => restarts },
  blocked: { label: "blocked, ms", factor: 1, of: ({ blockedMs }) => blockedMs },
  response: { label: "response, ms", factor: 1, of: ({ responseMs }) => responseMs },
  cpu: { label: "CPU, %", factor: 100, of: ({ utilization }) => utilization },
} satisfies Record<string, Column>;

export function formatStudy(result: StudyResult): string {
  const { runs, model, sweep } = result;
  const priorities = byPriority(result);
  const length = sweep?.option === "transactions" ? "" : ` of ${model.transactions} transactions`;
  return [
    runs > 1 ? `Means of ${runs} runs${length}, with 95% confidence intervals.` : `One run${length}.`,
    studyTable(result, Object.values(COLUMNS)),
    ...(priorities.length > 0 ? [studyTable(result, priorities)] : []),
  ].join("\n\n");
}

export function studyTable({ sweep, measurements }: StudyResult, columns: readonly Column[]): string {
  return table([
    ["protocol", ...(sweep ? [flagOf(sweep.option).slice(2)] : []), ...columns.map(({ label }) => label)],
    ...measurements.map((measurement) => [
      measurement.protocol,
      ...(sweep ? [String(measurement.value)] : []),
      ...columns.map((column) => withMargin(column.of(measurement), column.factor)),
    ]),
  ]);
}

export function plotStudy(result: StudyResult): string {
  const { missed, restarts, blocked, response } = COLUMNS;
  const extremes = byPriority(result).filter((_, at, { length }) => at === 0 || at === length - 1);
  const panels = [missed, restarts, blocked, response, ...extremes].map((column) => studyPanel(result, column));
  return plot(`Means of ${result.runs} simulated runs, with 95% confidence intervals`, panels);
}

/** For a study that has a sweep. */
export function studyPanel({ sweep, protocols, measurements }: StudyResult, column: Column, title = ""): Panel {
  const { label, unit }: Quantity = QUANTITIES[sweep!.option];
  const lines = protocols.map((name) => ({
    name,
    points: measurements.flatMap((measurement) => {
      const figure = column.of(measurement);
      if (measurement.protocol !== name || !figure) return [];
      const y = figure.mean * column.factor;
      const margin = (figure.margin ?? 0) * column.factor;
      return { x: measurement.value!, y, low: Math.max(0, y - margin), high: y + margin };
    }),
  }));
  return { title, x: { label: unit === "ms" ? `${label}, ms` : label }, y: { label: column.label }, lines };
}

/** The most urgent first. There are none if there is only one priority. */
function byPriority({ measurements }: StudyResult): Column[] {
  const levels = Math.max(...measurements.map(({ missRatioByPriority }) => missRatioByPriority.length));
  const columns = Array.from({ length: levels }, (_, priority): Column => {
    return {
      label: `missed at priority ${priority}, %`,
      factor: 100,
      of: (m) => m.missRatioByPriority[priority] ?? null,
    };
  });
  return levels > 1 ? columns.reverse() : [];
}
