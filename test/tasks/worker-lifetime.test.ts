// Which processes `duedb serve` starts, and that none of them outlives it.
import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import { spawnGuard } from "../../server/tasks/worker-process.js";
import { NodeProcess, serve, writeFiles } from "../support/processes.js";
import { connectTo, temporaryFolder } from "../support/real-server.js";
import { cyclesUntil, FaultyApp } from "./faulty-app.js";

/** A zombie is dead, though whoever adopted it may never say so. */
function living(): { pid: number; parent: number }[] {
  const lines = execFileSync("ps", ["-A", "-o", "pid=", "-o", "ppid=", "-o", "stat="], { encoding: "utf8" });
  const rows = [...lines.matchAll(/(\d+) +(\d+) +[^Z ]/g)];
  return rows.map(([, pid, parent]) => ({ pid: Number(pid), parent: Number(parent) }));
}

const childrenOf = ({ child }: NodeProcess) => living().flatMap(({ pid, parent }) => (parent === child.pid ? pid : []));
const survivorsOf = (pids: number[]) => living().filter(({ pid }) => pids.includes(pid));

test("a looping and a stopped worker die with a server that gets SIGKILL, and the next goes on counting", async () => {
  const data = temporaryFolder();
  const app = new FaultyApp(temporaryFolder());
  const first = await serve(data, app.path);
  const [, backupPid] = await first.prints(/worker 2 is ready, as process (\d+)/);
  const { cycle: lastBegun, pid, handles } = await app.strike("loop");
  expect(handles).toContain("pipe");
  expect(
    handles.filter((type) => type === "tcp" || type === "udp"),
    "a worker's ports",
  ).toEqual([]);
  const children = childrenOf(first);
  expect(children).toContain(Number(backupPid));
  process.kill(Number(backupPid), "SIGSTOP");
  first.child.kill("SIGKILL");
  await expect.poll(() => survivorsOf([pid, ...children])).toEqual([]);

  const second = await serve(data, app.path);
  const nextChildren = childrenOf(second);
  // As a terminal or a service manager sends them, to every process. Only the server may act on them.
  for (const child of nextChildren) for (const signal of ["SIGINT", "SIGTERM"]) process.kill(child, signal);
  const { cycle } = await app.strike("throw");
  expect(cycle).toBeGreaterThan(lastBegun);
  await cyclesUntil(await connectTo(second.url), (row) => row.cycle >= cycle);
  const { code, stdout } = await second.stop();
  expect([code, survivorsOf(nextChildren)]).toEqual([0, []]);
  expect(stdout).not.toContain("was killed by");
  expect(stdout).toMatch(/tick.*\d+ cycles? on time, \d+ saved by the backup, \d+ missed, \d+ lost; mean cost/);
});

test("where there is no shell, a guard in Node does the same", async () => {
  const worker = new NodeProcess(["-e", "setInterval(() => {}, 1000)"]);
  spawnGuard(worker.child.pid!, false).stdin!.destroy();
  expect((await worker.exit).code).toBe("SIGKILL");
});

test("an app with no tasks starts no process", async () => {
  const server = await serve(temporaryFolder(), writeFiles({ "app.mjs": "export default { tables: [] };" }));
  expect(childrenOf(server)).toEqual([]);
});
