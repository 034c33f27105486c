import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { simulateCommand } from "../../loadgen/commands/simulate.js";
import { DUEDB_LOAD, NodeProcess } from "../support/processes.js";
import { temporaryFolder } from "../support/real-server.js";

const load = (line: string, ...more: string[]) => new NodeProcess([DUEDB_LOAD, ...line.split(" "), ...more]).exit;
const SWEEP = "--protocols integrated,intervals:commit --rate 50,200 --priorities 2 --transactions 30 --runs 2";

/** In this process, which is quicker. */
async function simulate(line: string) {
  const log = vi.spyOn(console, "log").mockImplementation(() => undefined);
  const progress = vi.spyOn(process.stderr, "write").mockReturnValue(true);
  try {
    const command = simulateCommand().exitOverride();
    await command.configureOutput({ writeErr: () => undefined }).parseAsync(line.split(" "), { from: "user" });
    return log.mock.calls.join("\n");
  } finally {
    log.mockRestore();
    progress.mockRestore();
  }
}

test("a sweep gives the same table in any process, and a plot", async () => {
  const plot = join(temporaryFolder(), "new", "sweep.svg");
  const { code, stdout } = await load(`simulate ${SWEEP} --plot`, plot);
  expect([code, stdout]).toEqual([0, `${await simulate(SWEEP)}\n`]);
  expect(stdout).toMatch(/missed, % +restarts per 100 +blocked, ms +response, ms/);
  expect(stdout).toMatch(/missed at priority 1, % +missed at priority 0, %/);
  expect(stdout).toMatch(/^intervals:commit +200 +[\d.]+ ±[\d.]+/m);
  expect(readFileSync(plot, "utf8")).toMatch(/^<svg.*arrivals a second.*intervals:commit/s);
});

test("the JSON has the model, and a mean and a margin for each figure", async () => {
  const { model, measurements } = JSON.parse(await simulate(`${SWEEP} --json`));
  const figure = { mean: expect.any(Number), margin: expect.any(Number) };
  expect(model).toMatchObject({ priorities: 2, seed: 1 });
  expect(measurements).toHaveLength(4);
  expect(measurements[3]).toMatchObject({
    protocol: "intervals:commit",
    value: 200,
    missRatioByPriority: [figure, figure],
    ...Object.fromEntries(["missRatio", "restarts", "blockedMs", "responseMs"].map((name) => [name, figure])),
  });
});

test.each([
  ["--rate fast", /--rate.*must be a number/],
  ["--rate 0", /--rate.*from 0.01/],
  ["--rate 50,,100", /--rate.*must be a number/],
  ["--size 2.5", /--size.*whole number/],
  ["--write-share 50", /--write-share.*from 0 to 1/],
  ["--think=-1", /--think.*from 0/],
  ["--slack Infinity", /--slack.*must be a number/],
  ["--priorities 9", /--priorities.*from 1 to 8/],
  ["--rows 10 --size 5,20", /--size 20 is more than the database has: --rows 10/],
  ["--slack 1000000 --think 60000", /--slack 1000000 gives deadlines past the longest allowed/],
  ["--rate 1,2 --size 1,2", /only one option can be swept.*--rate and --size/],
  ["--plot unwritten.svg", /--plot needs a sweep/],
  ["--protocols locking", /no protocol "locking".*integrated/],
  ["--scheduler random", /--scheduler.*priority-edf/],
  ["--rte 5", /unknown option.*Did you mean --rate/s],
])("%s is refused", async (line, message) => {
  await expect(simulate(line)).rejects.toThrow(message);
});

test("reproduce reruns the three experiments, and plots each", async () => {
  const plots = temporaryFolder();
  const { code, stdout } = await load("reproduce --runs 1 --transactions 5 --json --plots", plots);
  expect([code, Object.keys(JSON.parse(stdout))]).toEqual([0, ["integrated", "ceiling", "multiversion"]]);
  expect(readdirSync(plots).sort()).toEqual(["ceiling.svg", "integrated.svg", "multiversion.svg"]);
});
