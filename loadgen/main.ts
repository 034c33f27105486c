#!/usr/bin/env node
import { Argument, Command, InvalidArgumentError, Option } from "commander";
import { DURATION_MS_MAX } from "../proto/checks.js";
import { numberFrom, runProgram, wholeNumber } from "../server/cli/command-line.js";
import { modeOptions } from "../server/cli/serve.js";
import { formatDemo, runDemo } from "./demo.js";
import { Progress } from "./report/progress.js";
import { formatResult } from "./report/text.js";
import { type Mix, run, type RunOptions } from "./run.js";
import { SmallBank, type SmallBankOptions } from "./workloads/smallbank.js";

interface RunFlags extends Omit<RunOptions, "durationS" | "deadlineMs" | "warmUpS">, SmallBankOptions {
  duration: number;
  deadline: number;
  warmUp: number;
  json?: true;
}

const seconds = numberFrom(0.01, 86_400);

function runCommand(): Command {
  const inFlight = new Option("--in-flight <count>", "a closed loop with this many requests in flight, for the peak");
  const command = new Command("run")
    .description("offer a workload, and report outcomes and latency")
    .addArgument(new Argument("<workload>", "what to run").choices(["smallbank"]))
    .option("--url <url>", "a server with the workload's app, whose data is overwritten (default: start one)")
    .option("--rate <per-second>", "requests a second, in an open loop", numberFrom(0.01, 10_000_000), 10_000)
    .addOption(inFlight.argParser(wholeNumber(1, 100_000)).conflicts("rate"))
    .option("--duration <seconds>", "how long to measure", seconds, 10)
    .option("--warm-up <seconds>", "how long to run first, uncounted", numberFrom(0, 86_400), 1)
    .option("--deadline <ms>", "from each request's planned send", numberFrom(0.001, DURATION_MS_MAX), 20)
    .option("--connections <count>", "how many share the load", wholeNumber(1, 10_000), 1)
    .option("--mix <weights>", "the classes to send, as in sendPayment=3,balance=1", parseMix)
    .option("--customers <count>", "the size of the bank", wholeNumber(1, 100_000_000), 1_000_000)
    .option("--hot-share <share>", "the share of picks that go to 100 hot customers", numberFrom(0, 1), 0)
    .option("--seed <number>", "fixes the sequence of requests", wholeNumber(0, 2 ** 32 - 1), 1);
  for (const option of modeOptions()) command.addOption(option.conflicts("url"));
  return command.option("--json", "print the result as JSON").action(async (_: string, flags: RunFlags) => {
    const options = { ...flags, durationS: flags.duration, deadlineMs: flags.deadline, warmUpS: flags.warmUp };
    const result = await run(new SmallBank(flags), options, new Progress(process.stderr), interruption());
    console.log(flags.json ? JSON.stringify(result, null, 2) : formatResult(result));
    if (!result.audit.passed) process.exitCode = 1;
  });
}

function demoCommand(): Command {
  return new Command("demo")
    .description("overload a server under fifo and then under the default scheduler, and compare")
    .option("--duration <seconds>", "of each of the three runs", seconds, 3)
    .option("--json", "print the results as JSON")
    .action(async ({ duration, json }: { duration: number; json?: true }) => {
      const demo = await runDemo(duration, interruption());
      console.log(json ? JSON.stringify(demo, null, 2) : formatDemo(demo));
      if (!demo.fifo.audit.passed || !demo.default.audit.passed) process.exitCode = 1;
    });
}

function parseMix(text: string): Mix {
  const weights = text.split(",").map((part) => {
    const [name = "", weight = "1"] = part.split("=");
    return [name.trim(), numberFrom(0, 1e9)(weight)] as const;
  });
  if (weights.some(([, weight]) => weight > 0)) return Object.fromEntries(weights);
  throw new InvalidArgumentError("At least one weight must be above 0.");
}

function interruption(): AbortSignal {
  const controller = new AbortController();
  for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => controller.abort());
  return controller.signal;
}

await runProgram(
  new Command("duedb-load")
    .description("A load generator for duedb.")
    .addCommand(runCommand())
    .addCommand(demoCommand()),
);
