// Runs a `select` with a deadline, and shows an estimate as one: with its interval, and how much was read.
import { messageOf } from "../../proto/errors.js";
import { isReadOnly } from "../../proto/query.js";
import type { TableStats } from "../../proto/stats.js";
import type { Bounds, Database, QueryOutcome, QueryResult } from "../index.js";
import { byId, type Content, element, setText, span, table } from "./dom.js";
import { duration, percent, plural } from "./format.js";

const ROWS_SHOWN = 200;
const CHARACTERS_SHOWN = 300;

export class QueryBox {
  readonly #sql = byId("sql", HTMLTextAreaElement);
  readonly #button = byId("run", HTMLButtonElement);
  #db: Database | undefined;
  #running = false;

  constructor() {
    const form = byId("query", HTMLFormElement);
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      const sql = this.#sql.value;
      if (!this.#db || this.#running) return;
      if (isReadOnly(sql)) void this.#run(this.#db, sql);
      else present("Only statements that read run here, so start with select. For others, use duedb shell.", "bad");
    });
    this.#sql.addEventListener("keydown", ({ key, ctrlKey, metaKey }) => {
      if (key === "Enter" && (ctrlKey || metaKey)) form.requestSubmit();
    });
  }

  use(db: Database | undefined, tables: readonly TableStats[] = []): void {
    this.#db = db;
    this.#button.disabled = !db;
    if (db) this.#sql.placeholder = `select count(*) as n from ${tables[0]?.name ?? "duedb_tables"}`;
  }

  async #run(db: Database, sql: string): Promise<void> {
    const withinMs = byId("within", HTMLInputElement).valueAsNumber;
    this.#running = true;
    present("Running…", "muted");
    const startMs = performance.now();
    try {
      const outcome = await db.query(sql, [], { withinMs, priority: 0, imprecise: true });
      presentOutcome(outcome, duration(performance.now() - startMs));
    } catch (error) {
      present(messageOf(error), "bad");
    } finally {
      this.#running = false;
    }
  }
}

function present(verdict: string, tone: string, ...answer: Content[]): void {
  setText(byId("verdict"), verdict, tone);
  byId("answer").replaceChildren(...answer);
}

function presentOutcome(outcome: QueryOutcome, took: string): void {
  switch (outcome.status) {
    case "committed":
      return present(`Exact: ${plural(outcome.value.rows.length, "row")} in ${took}`, "good", ...rowsOf(outcome.value));
    case "partial": {
      const verdict = `Partial: read ${percent(outcome.coverage)} of the data in ${took}`;
      return present(verdict, "warn", ...rowsOf(outcome.value, outcome.bounds));
    }
    case "missed":
      return present(`Missed its deadline (${outcome.stage}). Try a longer one.`, "bad");
    case "rejected":
      return present(`Rejected (${outcome.reason.replace("_", " ")}). Try a longer deadline.`, "bad");
    case "stale":
      return present(`Stale: a row of ${outcome.table} was ${duration(outcome.ageMs)} old.`, "bad");
    default:
      return present(`No answer (${outcome.status}).`, "bad");
  }
}

function rowsOf({ columns, rows }: QueryResult, bounds: Record<string, Bounds>[] = []): HTMLElement[] {
  const cells = columns.map(({ name, type }) => ({
    title: name,
    className: ["integer", "bigint", "double"].includes(type) ? "number" : "",
    cell(at: number): Content {
      const value = rows[at]![name];
      const interval = bounds[at] && Object.hasOwn(bounds[at], name) ? bounds[at][name] : undefined;
      if (!interval) return span(value === null ? "muted" : "", textOf(value));
      const range = `95% interval ${estimateText(interval.low)} to ${estimateText(interval.high)}`;
      return span("estimate", element("b", "", `≈ ${estimateText(value)}`), span("muted", range));
    },
  }));
  const shown = table(cells, [...rows.slice(0, ROWS_SHOWN).keys()], "No rows.");
  return rows.length > ROWS_SHOWN ? [shown, element("p", "empty", `Only the first ${ROWS_SHOWN} are shown.`)] : [shown];
}

function estimateText(value: unknown): string {
  if (value === null) return "unknown";
  if (typeof value !== "number") return textOf(value);
  return value.toLocaleString(
    "en",
    Math.abs(value) < 1e5 ? { maximumSignificantDigits: 6 } : { maximumFractionDigits: 0 },
  );
}

function textOf(value: unknown): string {
  if (value instanceof Date) return value.toISOString();
  if (value instanceof Uint8Array) {
    const digits = Array.from(value.subarray(0, CHARACTERS_SHOWN), (byte) => byte.toString(16).padStart(2, "0"));
    return textOf(`\\x${digits.join("")}`);
  }
  const text =
    typeof value === "object" ? JSON.stringify(value) : (value as string | number | bigint | boolean).toString();
  return text.length > CHARACTERS_SHOWN ? `${text.slice(0, CHARACTERS_SHOWN)}…` : text;
}
