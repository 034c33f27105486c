// One embedded server, whose real workers fail in turn. It has tokens, of which the workers need none.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { monitorEventLoopDelay } from "node:perf_hooks";
import { pathToFileURL } from "node:url";
import { pino } from "pino";
import { beforeAll, beforeEach, describe, expect, onTestFinished, test } from "vitest";
import type { Database } from "../../client/index.js";
import { encodeValue } from "../../proto/encode-value.js";
import { wire, WIRE_VERSION } from "../../proto/messages.js";
import type * as Duedb from "../../server/index.js";
import { ROOT } from "../support/processes.js";
import { RawClient } from "../support/raw-client.js";
import { connectTo, errorOf, valueOf } from "../support/real-server.js";
import { cyclesUntil, type Fault, FaultyApp, PERIOD_MS } from "./faulty-app.js";

const READER = { name: "reader", secret: "a secret for reading", role: "read", priorityMax: 3 } as const;
const ADMIN = { name: "admin", secret: "a secret for everything", role: "admin", priorityMax: 3 } as const;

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
    tokens: [READER, ADMIN],
    limits: { workerHangMs: 1_000 },
    logger: pino({ level: "debug" }, { write: (line) => (log += line) }),
  });
  return () => server.close().finally(() => rmSync(folder, { recursive: true }));
});

const delays = monitorEventLoopDelay();

beforeEach(() => {
  log = "";
  delays.reset();
  delays.enable();
  return () => void delays.disable();
});

/** A stalled machine may rightly cost a cycle. Any other failure stands, or a fault that comes and goes would pass. */
const AFTER_A_STALL = { retry: { count: 3, condition: () => delays.max / 1e6 > PERIOD_MS / 5 } };

/** Resolves once the backup has committed the cycle that the primary failed in. */
async function failOver(fault: Fault) {
  const db: Database = await connectTo(server.url, { token: READER.secret });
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

// A doubled cycle stays in the table, and fails every retry.
describe("the backup commits the cycle, once, when the primary", AFTER_A_STALL, () => {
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

describe("a client cannot pose as a worker", () => {
  test("by having no token, as the workers have none", async () => {
    expect((await errorOf(connectTo(server.url))).code).toBe("unauthorized");
  });

  test("by calling the task, even as an admin", async () => {
    const db: Database = await connectTo(server.url, { token: ADMIN.secret });
    expect((await errorOf(db.call("tick", { cycle: 1 }))).code).toBe("unknown_procedure");
  });

  test("by sending the steps of a stopped primary's open run, even as an admin", AFTER_A_STALL, async () => {
    const client = await RawClient.open(server.url);
    client.send({ hello: { version: WIRE_VERSION, token: ADMIN.secret } });
    await client.find(({ welcome }) => welcome);
    const row = { cycle: 0, commits: 1, worker: 0 };
    const put = { action: wire.Action.PUT, target: "cycles", args: encodeValue([row], "args") };
    const forge = () => {
      // Runs are numbered from 1, and a cycle has two at most.
      const { onTime, saved, missed } = server.taskReport().tasks[0];
      const runs = Array.from({ length: 2 * (onTime + saved + missed + 1) }, (_, index) => index + 1);
      const steps = runs.flatMap((request) =>
        [put, { action: wire.Action.COMMIT }].map((step) => ({ request, ...step })),
      );
      client.send({ steps, cancels: runs });
    };
    const forging = setInterval(forge, 10);
    onTestFinished(() => clearInterval(forging));

    const { pid, recover } = await failOver("stop");
    process.kill(pid, "SIGCONT");
    await recover();
    client.send({ ping: 1 });
    await client.find(({ pong }) => pong);
    expect(client.frames.flatMap(({ stepReplies, replies }) => [...stepReplies, ...replies])).toEqual([]);
    const db: Database = await connectTo(server.url, { token: READER.secret });
    expect(await valueOf(db.get("cycles", row.cycle))).toBeUndefined();
  });
});
