import { readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parseTaskList } from "../../server/tasks/task-list.js";
import { DUEDB, NodeProcess, ROOT, writeFiles } from "../support/processes.js";
import { temporaryFolder } from "../support/real-server.js";
import { findMiss } from "../tasks/plan-checker.js";

const plan = (...args: string[]) => new NodeProcess([DUEDB, "plan", ...args]).exit;
const readDoc = (name: string) => readFileSync(join(ROOT, "docs", name), "utf8");

test("prints the table and draws the charts that the manual shows", async () => {
  const svg = join(temporaryFolder(), "plan.svg");
  const { code, stdout } = await plan("docs/example/tasks.json", "--svg", svg);
  expect(code).toBe(0);
  expect(stdout).toMatch(/^7 tasks on 3 workers.*\n1 +fuse +100 ms +25 ms +worker 1, 0 to 30 ms.*│fuse█/s);
  expect(readDoc("tasks.md")).toContain(stdout);
  expect(readFileSync(svg, "utf8")).toBe(readDoc("plots/task-plan.svg"));
});

test("prints an app's plan as JSON, and ends though the app has a timer", async () => {
  const source = `import { defineApp, task } from "duedb/server";
    const periodMs: number = 100;
    setInterval(() => {}, 1000);
    export default defineApp({ tasks: { sweep: task({ periodMs, costMs: 10 }, () => {}) } });`;
  const { code, stdout } = await plan(writeFiles({ "app.ts": source }), "--json", "--margin-ms", "2");
  const slots = { primary: { worker: 1, startMs: 0, endMs: 12 }, backup: { worker: 2, startMs: 50, endMs: 62 } };
  const tasks = [{ name: "sweep", periodMs: 100, costMs: 10, ...slots }];
  expect([code, JSON.parse(stdout)]).toEqual([0, { planner: "shared", marginMs: 2, workers: 2, tasks }]);
});

test("reads standard input, and warns apart from the JSON of more workers than cores", async () => {
  const cores = availableParallelism();
  const command = new NodeProcess([DUEDB, "plan", "-", "--json", "--planner", "twin"], { stdio: "pipe" });
  command.child.stdin!.end(JSON.stringify(Array(2 * cores).fill({ periodMs: 20, costMs: 5 })));
  const { code, stdout, stderr } = await command.exit;
  expect(JSON.parse(stdout)).toMatchObject({ planner: "twin", workers: 2 * cores });
  expect([code, findMiss(JSON.parse(stdout))]).toEqual([0, undefined]);
  expect(stderr).toContain(`warning: the plan needs ${2 * cores} workers and this machine has ${cores} core`);
});

test("refuses in one line a task that cannot fit, and a file that is not there", async () => {
  const heavy = writeFiles({ "tasks.json": `[{ "name": "heavy", "periodMs": 100, "costMs": 60 }]` });
  const refusal = (line: RegExp) => ({ code: 1, stdout: "", stderr: expect.stringMatching(line) });
  expect(await Promise.all([plan(heavy), plan("absent.json")])).toEqual([
    refusal(/^error \(unschedulable\): the task "heavy" .* a costMs of at most 45\n$/),
    refusal(/^error: cannot read absent.json: .*\n$/),
  ]);
});

test.each([
  ["[", /is not JSON/],
  [`{ "periodMs": 10 }`, /must be an array such as/],
  ["[null]", /task 1/],
  [`[{ "period": 10, "costMs": 1 }]`, /task 1.*period/],
  [`[{ "periodMs": 10, "costMs": 1 }, { "periodMs": 10, "costMs": "1" }]`, /task 2's costMs must be a number/],
  [`[{ "name": "a", "periodMs": 9, "costMs": 1 }, { "name": "a" }]`, /two tasks are named "a"/],
])("the list %s is refused", (json, message) => {
  expect(() => parseTaskList(json)).toThrow(message);
});
