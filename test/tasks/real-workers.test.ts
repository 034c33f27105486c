// One embedded server, whose real workers fail in turn.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { pino } from "pino";
import { beforeAll, describe, expect, test } from "vitest";
import type { Database } from "../../client/index.js";
import type * as Duedb from "../../server/index.js";
import { ROOT } from "../support/processes.js";
import { connectTo } from "../support/real-server.js";
import { cyclesUntil, type Fault, FaultyApp } from "./faulty-app.js";

let app: FaultyApp;
let server: Duedb.Server;
let log = "";

beforeAll(async () => {
  const folder = mkdtempSync(join(tmpdir(), "duedb-test-"));
  app = new FaultyApp(folder);
  // The built one, beside which the workers' program lies.
  const { createServer }: typeof Duedb = await import(join(ROOT, "dist/server/index.js"));
  server = await createServer({
    app: pathToFileURL(app.path),
    data: join(folder, "data"),
    port: 0,
    limits: { workerHangMs: 1_000 },
    logger: pino({ level: "debug" }, { write: (line) => (log += line) }),
  });
  return () => server.close().finally(() => rmSync(folder, { recursive: true }));
});

/** Resolves once the backup has committed the cycle that the primary failed in. */
async function failOver(fault: Fault) {
  const db: Database = await connectTo(server.url);
  await expect.poll(() => server.taskReport().protected).toBe(true);
  const { saved } = server.taskReport().tasks[0];
  const struck = await app.strike(fault);
  const rows = await cyclesUntil(db, ({ cycle }) => cycle >= struck.cycle);
  expect(rows).toContainEqual({ cycle: struck.cycle, commits: 1, worker: 2 });
  expect(server.taskReport().tasks[0].saved).toBeGreaterThan(saved);

  /** Gives the id of the process that commits as the primary again. */
  const recover = async () => {
    const later = await cyclesUntil(db, ({ cycle, worker }) => cycle > struck.cycle && worker === 1);
    expect(later).toEqual(expect.arrayContaining(rows));
    await expect.poll(() => server.taskReport().protected).toBe(true);
    return server.taskReport().workers[0].pid;
  };
  return { ...struck, recover };
}

// A stalled machine may rightly cost a cycle, hence the retries. A doubled cycle stays in the table and fails them all.
describe("the backup commits the cycle, once, when the primary", { retry: 3 }, () => {
  test("throws, and its worker goes on", async () => {
    const { pid, cycle, recover } = await failOver("throw");
    expect(await recover()).toBe(pid);
    expect(log).toContain(`failed in cycle ${cycle}: out of luck`);
    expect(log).toMatch(/app\.ts:\d+/);
  });

  test("gets SIGSTOP, and SIGCONT after the backup has run", async () => {
    const { pid, cycle, recover } = await failOver("stop");
    expect(app.wokeIn).not.toBe(cycle);
    process.kill(pid, "SIGCONT");
    await expect.poll(() => app.wokeIn).toBe(cycle);
    expect(await recover()).toBe(pid);
  });

  test("gets SIGKILL in mid-run, and its worker is replaced", async () => {
    const { pid, recover } = await failOver("kill");
    expect(await recover()).not.toBe(pid);
    expect(log).toContain("worker 1 was killed by SIGKILL");
  });

  test("loops for ever, and its worker is killed and replaced", async () => {
    const { pid, recover } = await failOver("loop");
    expect(await recover()).not.toBe(pid);
    expect(() => process.kill(pid, 0)).toThrow(/ESRCH/);
    expect(log).toContain("worker 1 hung for 1000 ms");
  });
});
