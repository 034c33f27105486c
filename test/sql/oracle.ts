// Runs each statement in duedb and in PostgreSQL, and expects the same of both.
import { PGlite, types } from "@electric-sql/pglite";
import { expect } from "vitest";
import { connect, type Database, DueError, type QueryResult } from "../../client/index.js";
import { createServer, type Server } from "../../server/index.js";
import { AMPLE_MS, valueOf } from "../support/real-server.js";

/** PostgreSQL's error codes, by their start, for each of duedb's. */
const STATES: Record<string, RegExp> = {
  syntax_error: /^42601/,
  duplicate_key: /^23505/,
  invalid_value: /^(22|21000|23502)/,
  invalid_sql: /^42/,
  invalid_schema: /^42/,
  unknown_table: /^42P01/,
  unknown_column: /^42703/,
  unknown_index: /^42704/,
};
const PARSERS = { [types.NUMERIC]: Number, [types.DATE]: (day: string) => new Date(`${day}T00:00:00Z`) };

interface Comparison {
  params?: unknown[];
  /** Through locks and indexes, where `db.query` would read a snapshot's pages. */
  inTransaction?: boolean;
  ordered?: boolean;
}

export class Oracle {
  private constructor(
    private readonly postgres: PGlite,
    private readonly server: Server,
    private readonly db: Database,
  ) {}

  static async start() {
    const postgres = await PGlite.create();
    await postgres.exec("set time zone 'UTC'");
    const server = await createServer({ port: 0, durability: "memory" });
    return new Oracle(postgres, server, await connect(server.url, { withinMs: AMPLE_MS, heartbeatMs: AMPLE_MS }));
  }

  async close() {
    await this.db.close();
    await Promise.all([this.server.close(), this.postgres.close()]);
  }

  /** Gives the number of rows that both gave or wrote, or nothing if both refused the statement for like reasons. */
  async compare(sql: string, { params = [], inTransaction, ordered }: Comparison = {}) {
    const where = `${sql} -- ${params.join(", ")}`;
    const ours = await this.#ask(sql, params, inTransaction).catch((error: DueError) => error);
    const theirs = await this.postgres
      .query<unknown[]>(sql, params, { rowMode: "array", parsers: PARSERS })
      .catch((error: Error & { code: string }) => error);
    if (ours instanceof DueError || theirs instanceof Error) {
      const alike = ours instanceof DueError && theirs instanceof Error && STATES[ours.code]?.test(theirs.code);
      const [a, b] = [ours, theirs].map((each) => (each instanceof Error ? `${each.code} ${each.message}` : "rows"));
      expect(alike, `${where}\nduedb: ${a}\nPostgreSQL: ${b}`).toBe(true);
      return undefined;
    }
    const names = ours.columns.map(({ name }) => name);
    expect(names, where).toEqual(theirs.fields.map(({ name }) => name));
    if (ours.count !== undefined) expect(ours.count, where).toBe(theirs.affectedRows);
    const ourRows = ours.rows.map((row) => names.map((name) => row[name]));
    const [actual, expected] = [ourRows, theirs.rows].map((rows) => normalized(rows, ordered));
    expect(withoutRounding(actual, expected), where).toEqual(expected);
    return ours.count ?? actual.length;
  }

  #ask(sql: string, params: unknown[], inTransaction = false): Promise<QueryResult> {
    const { db } = this;
    return valueOf(inTransaction ? db.transaction((tx) => tx.query(sql, params)) : db.query(sql, params));
  }
}

/** PGlite gives a small `bigint` as a number. */
function normalized(rows: unknown[][], ordered = false) {
  const plain = (cell: unknown) => {
    if (typeof cell !== "bigint" && typeof cell !== "number") return cell;
    return typeof cell === "number" || Number.isSafeInteger(Number(cell)) ? Number(cell) + 0 : String(cell);
  };
  // Rounded first, so that last digits which may differ decide the order only when nothing else does.
  const keyOf = (row: unknown[]) => JSON.stringify([row.map((x) => (typeof x === "number" ? x.toFixed(6) : x)), row]);
  const all = rows.map((row) => row.map(plain));
  return ordered ? all : all.sort((a, b) => (keyOf(a) < keyOf(b) ? -1 : 1));
}

/** A fraction may differ in its last digits, with the order of a sum or where PostgreSQL computes in decimal. */
function withoutRounding(actual: unknown[][], expected: unknown[][]) {
  return actual.map((row, i) => {
    return row.map((a, j) => {
      const b = expected[i]?.[j];
      if (typeof a !== "number" || typeof b !== "number" || (Number.isInteger(a) && Number.isInteger(b))) return a;
      return Math.abs(a - b) <= 1e-12 * Math.max(1, Math.abs(b)) ? b : a;
    });
  });
}
