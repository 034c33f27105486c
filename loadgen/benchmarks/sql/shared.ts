import { fileURLToPath } from "node:url";
import { connect, type Database, type QueryResult } from "../../../client/index.js";
import { type Modes, startChildServer } from "../../child-server.js";
import type app from "./accounts-app.js";

const AMPLE = { withinMs: 120_000 };

/** Uses a server in a process of its own. */
export async function withServer(modes: Modes, use: (db: Database<typeof app>) => Promise<void>): Promise<void> {
  const server = await startChildServer(fileURLToPath(new URL("accounts-app.js", import.meta.url)), modes);
  try {
    const db = await connect<typeof app>(server.url);
    await use(db).finally(() => db.close());
  } finally {
    await server.stop();
  }
}

type Client = Pick<Database, "query" | "import">;

export async function exactly(db: Pick<Client, "query">, sql: string): Promise<QueryResult["rows"]> {
  const outcome = await db.query(sql, [], AMPLE);
  if (outcome.status !== "committed") throw new Error(`${sql} ended as ${outcome.status}`);
  return outcome.value.rows;
}

export async function fill(db: Client, table: string, rows: number, rowAt: (id: number) => object): Promise<void> {
  function* all(): Generator<never> {
    for (let id = 0; id < rows; id++) yield rowAt(id) as never;
  }
  const { status } = await db.import(table, all());
  if (status !== "committed") throw new Error(`the import of ${table} ended as ${status}`);
}

export async function timeMs(run: () => unknown): Promise<number> {
  const startMs = performance.now();
  await run();
  return performance.now() - startMs;
}

export function quantile(values: readonly number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(share * values.length))] ?? NaN;
}
