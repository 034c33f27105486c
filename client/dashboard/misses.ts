// The recent misses: where each one's time went, and what was in its way.
import type { Miss } from "../index.js";
import { byId, type Column, type Content, element, setText, show, span, stretch, table } from "./dom.js";
import { duration, plural, timeOfDay } from "./format.js";
import { nameOf } from "./work.js";

const PARTS = [
  { field: "networkMs", name: "Network", colour: "grey", alone: "reached the server late" },
  { field: "queueMs", name: "Queue", colour: "amber", alone: "waited for the processor" },
  { field: "locksMs", name: "Locks", colour: "violet", alone: "waited for locks" },
  { field: "runningMs", name: "Running", colour: "blue", alone: "its own body" },
  { field: "flushMs", name: "Flush", colour: "green", alone: "the disk" },
] as const;
const REASONS = { overload: "overload", no_chance: "no chance", offline: "offline" };

const COLUMNS: Column<Miss>[] = [
  { title: "Time", className: "muted minor", cell: ({ at }) => timeOfDay(at) },
  { title: "Name", cell: nameOf },
  { title: "Priority", className: "number minor", cell: ({ priority }) => String(priority) },
  { title: "Outcome", cell: outcomeCell },
  { title: "Deadline", className: "number deadline", cell: ({ withinMs }) => duration(withinMs) },
  { title: "Where the time went", className: "timeline", cell: timeline },
  ...PARTS.map((part) => ({ title: part.name, className: "number minor", cell: (miss: Miss) => partCell(miss, part) })),
  { title: "Blocked by", className: "cause", cell: causeCell },
];

const hold = byId("hold");
let held = false;
hold.addEventListener("click", () => {
  hold.ariaPressed = String((held = !held));
  setText(hold, held ? "Resume" : "Hold");
});
byId("miss-legend").append(
  ...PARTS.map(({ name, colour }) => span(`key ${colour}`, name)),
  span("key due", "Deadline"),
);

export function showMisses(misses: readonly Miss[]): void {
  if (!held)
    show(byId("misses"), table(COLUMNS, misses, "No request has missed its deadline since the server started."));
}

function outcomeCell({ outcome, reason }: Miss): Content {
  return span(`badge ${outcome}`, reason ? `${outcome}: ${REASONS[reason]}` : outcome);
}

function timeline(miss: Miss): Content {
  const lengthMs = Math.max(miss.withinMs, totalMs(miss), Number.MIN_VALUE);
  let beforeMs = 0;
  const parts = PARTS.map(({ field, name, colour }) => {
    const ms = miss[field] ?? 0;
    return stretch(colour, ((beforeMs += ms) - ms) / lengthMs, ms / lengthMs, `${name}: ${duration(ms)}`);
  });
  return element("div", "bar", ...parts, stretch("due", miss.withinMs / lengthMs, 0, "Deadline"));
}

function partCell(miss: Miss, part: (typeof PARTS)[number]): Content {
  const ms = miss[part.field];
  // What is shed has spent none of the time that it would have needed.
  const telling = part === largestPart(miss) && totalMs(miss) > miss.withinMs / 2;
  return span(telling ? "largest" : "muted", ms === 0 ? "0" : duration(ms));
}

function causeCell(miss: Miss): Content {
  const { blockedBy, restarts } = miss;
  if (!blockedBy) return span("muted", causeAlone(miss));
  const held = blockedBy.held === "locks" ? "its locks" : "the processor";
  const again = restarts > 0 ? `; ${plural(restarts, "restart")}` : "";
  return span("", nameOf(blockedBy), span("muted", ` at priority ${blockedBy.priority} had ${held}${again}`));
}

function causeAlone(miss: Miss): string {
  if (miss.withinMs === 0) return "sent with no time left";
  if (miss.reason === "overload") return "the work ahead of it";
  if (miss.reason === "no_chance" && totalMs(miss) < miss.withinMs / 2) return "a deadline below its usual cost";
  return miss.restarts > 0 ? plural(miss.restarts, "restart") : largestPart(miss).alone;
}

function totalMs(miss: Miss): number {
  return PARTS.reduce((sum, { field }) => sum + (miss[field] ?? 0), 0);
}

function largestPart(miss: Miss): (typeof PARTS)[number] {
  return PARTS.reduce((most, part) => ((miss[part.field] ?? 0) > (miss[most.field] ?? 0) ? part : most));
}
