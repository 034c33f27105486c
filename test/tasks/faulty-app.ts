// An app for real workers, whose task can be made to fail after it has written, and so while it holds locks.
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import type { Database } from "../../client/index.js";
import { valueOf } from "../support/real-server.js";

export const PERIOD_MS = 500;
export type Fault = "kill" | "stop" | "loop" | "throw";

interface CycleRow {
  cycle: number;
  commits: number;
  worker: number;
}

/** The faults are the body's own doing, so each comes in mid-run however slow the machine is. */
const SOURCE = `
import { existsSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { defineApp, table, task } from "duedb/server";

const cycles = table("cycles", { columns: { cycle: "integer", commits: "integer", worker: "integer" }, key: ["cycle"] });
const worker: number = Number(process.env.DUEDB_WORKER);
const file = (name: string): string => join(FOLDER, name);

function note(name: string, value: unknown): void {
  writeFileSync(file("note" + worker), JSON.stringify(value));
  renameSync(file("note" + worker), file(name));
}

const tick = task({ periodMs: ${PERIOD_MS}, costMs: 100 }, async (tx, { cycle }) => {
  const commits = ((await tx.get(cycles, cycle))?.commits ?? 0) + 1;
  await tx.put(cycles, { cycle, commits, worker });
  if (worker !== 1 || !existsSync(file("order"))) return;
  const fault = readFileSync(file("order"), "utf8");
  if (fault === "") return;
  rmSync(file("order"));
  const handles = process.report.getReport().libuv.map(({ type }) => type);
  note("struck", { cycle, pid: process.pid, handles });
  if (fault === "kill") process.kill(process.pid, "SIGKILL");
  if (fault === "stop") process.kill(process.pid, "SIGSTOP");
  if (fault === "loop") for (;;);
  if (fault === "throw") throw new Error("out of luck");
  note("woke", cycle);
});

export default defineApp({ tables: [cycles], tasks: { tick } });
`;

export class FaultyApp {
  readonly path: string;
  #lastStruck = 0;

  constructor(private readonly folder: string) {
    this.path = join(folder, "app.ts");
    writeFileSync(this.path, SOURCE.replace("FOLDER", JSON.stringify(folder)));
  }

  /** Makes the next primary fail. `handles` has the type of each of its process's libuv handles. */
  async strike(fault: Fault): Promise<{ cycle: number; pid: number; handles: string[] }> {
    writeFileSync(join(this.folder, "order"), fault);
    await expect.poll(() => this.#read("struck")?.cycle ?? 0, { interval: 10 }).toBeGreaterThan(this.#lastStruck);
    const struck = this.#read("struck");
    this.#lastStruck = struck.cycle;
    return struck;
  }

  /** The last cycle whose body went on to its end after a fault. */
  get wokeIn(): number | undefined {
    return this.#read("woke");
  }

  #read(name: string) {
    const path = join(this.folder, name);
    return existsSync(path) ? JSON.parse(readFileSync(path, "utf8")) : undefined;
  }
}

/** Every committed cycle, once there is one that is as asked for. None may have committed twice. */
export async function cyclesUntil(db: Database, isWanted: (row: CycleRow) => boolean): Promise<CycleRow[]> {
  let rows: CycleRow[] = [];
  const read = async () => (rows = (await valueOf(db.scan("cycles"))) as unknown as CycleRow[]);
  await expect.poll(read, { interval: 10 }).toSatisfy(() => rows.some(isWanted));
  expect(rows.filter(({ commits }) => commits !== 1)).toEqual([]);
  return rows;
}
