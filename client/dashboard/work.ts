// Outcomes and latency, by name and priority.
import { quantileMs } from "../../proto/distribution.js";
import type { OutcomeCounts, WorkName } from "../../proto/stats.js";
import { byId, type Column, type Content, element, show, span, stretch, table } from "./dom.js";
import { count, duration, NONE, percent } from "./format.js";
import { missShare, type Period } from "./period.js";
import { toneOf } from "./tiles.js";

type Row = Period["work"][number];

const OUTCOME_NAMES: Record<keyof OutcomeCounts, string> = {
  onTime: "On time",
  late: "Late",
  missed: "Missed",
  rejected: "Rejected",
  failed: "Failed",
  partial: "Partial",
  stale: "Stale",
  cancelled: "Cancelled",
  unknown: "Unknown",
};
const OUTCOMES = Object.keys(OUTCOME_NAMES) as (keyof OutcomeCounts)[];
/** The others get a column only while they occur. */
const ALWAYS_SHOWN = new Set(["late", "missed", "rejected"]);

export function nameOf({ kind, name }: WorkName): HTMLElement {
  const made = span("name", span("code", name), ...(kind === "procedure" ? [] : [span("tag", kind)]));
  made.title = name;
  return made;
}

export function showWork(period: Period | undefined): void {
  if (!period) return show(byId("work"), element("p", "empty", "Measuring…"));
  const rows = period.work.filter((row) => row.offered > 0 || missShare(row) !== null);
  rows.sort((a, b) => b.priority - a.priority || a.name.localeCompare(b.name));
  show(byId("work"), table(columnsFor(period), rows, "No requests in the last ten seconds."));
}

function columnsFor({ seconds, work }: Period): Column<Row>[] {
  const rate = (title: string, read: (row: Row) => number, className = "number minor"): Column<Row> => {
    const cell = (row: Row): Content =>
      read(row) === 0 ? span("muted", NONE) : count(Math.max(0.1, read(row) / seconds));
    return { title: `${title}/s`, className, cell };
  };
  const shown = OUTCOMES.slice(1).filter(
    (name) => ALWAYS_SHOWN.has(name) || work.some((row) => row.outcomes[name] > 0),
  );
  return [
    { title: "Name", cell: nameOf },
    { title: "Priority", className: "number minor", cell: ({ priority }) => String(priority) },
    rate("Offered", ({ offered }) => offered, "number"),
    { title: "On time", className: "number", cell: onTimeCell },
    { title: "", className: "minor outcomes", cell: outcomesBar },
    ...shown.map((name) => rate(OUTCOME_NAMES[name], ({ outcomes }) => outcomes[name])),
    { title: "Median", className: "number minor", cell: ({ latency }) => duration(quantileMs(latency, 0.5)) },
    { title: "p99", className: "number", cell: ({ latency }) => duration(quantileMs(latency, 0.99)) },
    rate("Restarts", ({ restarts }) => restarts),
    rate("Lock waits", ({ lockWaits }) => lockWaits),
    { title: "Processor", className: "number minor", cell: (row) => percent(row.processorMs / 1000 / seconds) },
  ];
}

function onTimeCell(row: Row): Content {
  const missed = missShare(row);
  return span(toneOf(missed), percent(missed === null ? null : 1 - missed));
}

function outcomesBar({ outcomes }: Row): Content {
  const ended = OUTCOMES.reduce((sum, name) => sum + outcomes[name], 0);
  let before = 0;
  const parts = OUTCOMES.filter((name) => outcomes[name] > 0).map((name) => {
    const share = outcomes[name] / ended;
    return stretch(name, (before += share) - share, share, `${OUTCOME_NAMES[name]}: ${percent(share)}`);
  });
  return element("div", "bar", ...parts);
}
