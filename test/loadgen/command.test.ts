import { readdirSync } from "node:fs";
import { describe, expect, test } from "vitest";
import type { ClassResult, Result } from "../../loadgen/report/result.js";
import smallbank from "../../loadgen/workloads/smallbank-app.js";
import { defineApp, procedure } from "../../server/index.js";
import { DUEDB_LOAD, NodeProcess } from "../support/processes.js";
import { AMPLE_MS, startServer, temporaryFolder } from "../support/real-server.js";

const TINY = `--customers 50 --rate 1000 --duration 0.2 --warm-up 0 --deadline ${AMPLE_MS}`.split(" ");

/** Its temporary files go in `tmp`. */
function load(tmp: string, ...flags: string[]): NodeProcess {
  const env = { ...process.env, TMPDIR: tmp };
  return new NodeProcess([DUEDB_LOAD, "run", "smallbank", ...flags], { env });
}

function dataFoldersIn(tmp: string): string[] {
  return readdirSync(tmp).filter((name) => name.startsWith("duedb-load-"));
}

function accountedFor({ outcomes }: ClassResult): number {
  return Object.values(outcomes).reduce((sum, count) => sum + count, 0);
}

describe("with a server of its own", () => {
  // That server shares the command's standard error, so `exit` resolves only when both processes are gone.
  test("it accounts for every request, passes the audit, and leaves nothing behind", async () => {
    const tmp = temporaryFolder();
    const { code, stdout } = await load(tmp, ...TINY, "--connections", "2", "--scheduler", "edf", "--json").exit;
    const result = JSON.parse(stdout) as Result;
    expect(code).toBe(0);
    expect(result).toMatchObject({
      workload: "smallbank",
      server: { scheduler: "edf", durability: "sync" },
      audit: { passed: true },
      total: { offered: 200, outcomes: { onTime: 200 }, missRatio: 0 },
      firstError: null,
    });
    expect(result.classes).toHaveLength(6);
    expect(result.classes.map(accountedFor)).toEqual(result.classes.map(({ offered }) => offered));
    expect(result.classes.reduce((sum, { offered }) => sum + offered, 0)).toBe(200);
    expect(result.total.histogram.reduce((sum, { count }) => sum + count, 0)).toBe(200);
    expect(dataFoldersIn(tmp)).toEqual([]);
  });

  test("an interrupt while it loads the data leaves nothing behind", async () => {
    const tmp = temporaryFolder();
    const command = load(tmp, "--customers", "100000000");
    await command.prints(/loading smallbank/, "stderr");
    expect(dataFoldersIn(tmp)).toHaveLength(1);
    const { code, stderr } = await command.stop("SIGINT");
    expect([code, stderr]).toEqual([1, expect.stringContaining("error: stopped while loading the data")]);
    expect(dataFoldersIn(tmp)).toEqual([]);
  });
});

describe("with --url", () => {
  test("hopeless deadlines are all misses, and the money still adds up", async () => {
    const { url } = await startServer({ app: smallbank });
    const { code, stdout } = await load(temporaryFolder(), ...TINY, "--url", url, "--deadline", "0.001", "--json").exit;
    const { total, audit } = JSON.parse(stdout) as Result;
    expect([code, audit.passed]).toEqual([0, true]);
    expect(total).toMatchObject({ offered: 200, missRatio: 1, latencyMs: null, histogram: [] });
    expect(accountedFor(total)).toBe(200);
  });

  test("the audit fails, and so does the command, when the server loses money", async () => {
    const depositChecking = procedure(async (tx, { id, cents }: { id: number; cents: number }) => {
      await smallbank.procedures.depositChecking.body(tx, { id, cents: cents - 1 });
      return cents;
    });
    const app = defineApp({ ...smallbank, procedures: { ...smallbank.procedures, depositChecking } });
    const { url } = await startServer({ app });
    const { code, stdout } = await load(temporaryFolder(), ...TINY, "--url", url, "--mix", "depositChecking").exit;
    const [, held, expected] = /^Audit FAILED: the bank holds (\S+) cents, but the outcomes say (\S+)\.$/m.exec(
      stdout,
    )!;
    expect(Number(expected!.replaceAll(",", "")) - Number(held!.replaceAll(",", ""))).toBe(200);
    expect(code).toBe(1);
  });

  test("a server with another app is refused, with the way to start the right one", async () => {
    const { code, stderr } = await load(temporaryFolder(), ...TINY, "--url", (await startServer()).url).exit;
    expect([code, stderr]).toEqual([
      1,
      expect.stringMatching(/not have the smallbank app.*duedb serve .*smallbank-app/),
    ]);
  });
});

test.each([
  [["--rate", "fast"], /--rate.*must be a number/],
  [["--rate", "5", "--in-flight", "5"], /--in-flight.*cannot be used with.*--rate/],
  [["--mix", "theft=1"], /no class theft; it has sendPayment/],
])("%j is refused before anything is started", async (flags, message) => {
  const tmp = temporaryFolder();
  expect(await load(tmp, ...flags).exit).toEqual({ code: 1, stdout: "", stderr: expect.stringMatching(message) });
  expect(dataFoldersIn(tmp)).toEqual([]);
});
