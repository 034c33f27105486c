// `run` and `compare`, each of which has a subcommand for every workload.
import { Command, InvalidArgumentError, Option } from "commander";
import { DURATION_MS_MAX } from "../../proto/checks.js";
import { numberFrom, wholeNumber } from "../../server/cli/command-line.js";
import { modeOptions } from "../../server/cli/serve.js";
import { VARIANT_NAMES, type VariantName } from "../../server/concurrency/protocols.js";
import { compare, formatComparison } from "../compare.js";
import { Progress } from "../report/progress.js";
import { formatResult } from "../report/text.js";
import { type Mix, run, type RunOptions } from "../run.js";
import { SmallBank, type SmallBankOptions } from "../workloads/smallbank.js";
import { Tellers, type TellersOptions } from "../workloads/tellers.js";
import type { Workload } from "../workloads/workload.js";
import { interruption, print, protocolsOption } from "./shared.js";

interface Flags extends Omit<RunOptions, "durationS" | "deadlineMs" | "warmUpS">, SmallBankOptions {
  duration: number;
  deadline: number;
  warmUp: number;
  accounts: TellersOptions["accounts"];
  think: TellersOptions["thinkMs"];
  json?: true;
}

interface WorkloadEntry {
  readonly rate: number;
  readonly deadlineMs: number;
  /** With the workload's own options. */
  command(): Command;
  create(flags: Flags): Workload;
}

const WORKLOADS: readonly WorkloadEntry[] = [
  {
    rate: 10_000,
    deadlineMs: 20,
    command: () =>
      new Command("smallbank")
        .description("short banking procedures")
        .option("--customers <count>", "the size of the bank", wholeNumber(1, 100_000_000), 1_000_000)
        .option("--hot-share <share>", "the share of picks that go to 100 hot customers", numberFrom(0, 1), 0),
    create: (flags) => new SmallBank(flags),
  },
  {
    rate: 250,
    deadlineMs: 160,
    command: () =>
      new Command("tellers")
        .description("contended client transactions with think time, at two priorities")
        .option("--accounts <count>", "the fewer, the more conflicts", wholeNumber(Tellers.ACCOUNTS_MIN, 100_000), 100)
        .option("--think <ms>", "the mean pause after each read", numberFrom(0, 60_000), 10),
    create: ({ accounts, think }) => new Tellers({ accounts, thinkMs: think }),
  },
];

export function runCommand(): Command {
  const parent = new Command("run").description("offer a workload, and report outcomes and latency");
  for (const entry of WORKLOADS) {
    const command = loadCommand(entry, 10, 1);
    command.option("--url <url>", "a server with the workload's app, whose data is overwritten (default: start one)");
    for (const option of modeOptions()) command.addOption(option.conflicts("url"));
    command.action(async (flags: Flags) => {
      const result = await run(entry.create(flags), runOptions(flags), new Progress(process.stderr), interruption());
      print(result, flags.json, formatResult);
      if (!result.audit.passed) process.exitCode = 1;
    });
    parent.addCommand(command);
  }
  return parent;
}

export function compareCommand(): Command {
  const parent = new Command("compare").description("run a workload under several protocols in turn, on real servers");
  for (const entry of WORKLOADS) {
    const command = loadCommand(entry, 2, 0.5)
      .addOption(protocolsOption(VARIANT_NAMES, "all"))
      .option("--rounds <count>", "how often each protocol is run", wholeNumber(1, 1_000), 3);
    for (const option of modeOptions()) if (/scheduler|durability/.test(option.name())) command.addOption(option);
    command.action(async (flags: Flags & { protocols: VariantName[]; rounds: number }) => {
      const options = { ...runOptions(flags), protocols: flags.protocols, rounds: flags.rounds };
      const comparison = await compare(() => entry.create(flags), options, interruption());
      print(comparison, flags.json, formatComparison);
      if (comparison.some(({ rounds }) => rounds.some(({ audit }) => !audit.passed))) process.exitCode = 1;
    });
    parent.addCommand(command);
  }
  return parent;
}

function loadCommand(entry: WorkloadEntry, durationS: number, warmUpS: number): Command {
  const inFlight = new Option("--in-flight <count>", "a closed loop with this many requests in flight, for the peak");
  return entry
    .command()
    .option("--rate <per-second>", "requests a second, in an open loop", numberFrom(0.01, 10_000_000), entry.rate)
    .addOption(inFlight.argParser(wholeNumber(1, 100_000)).conflicts("rate"))
    .option("--duration <seconds>", "how long to measure", numberFrom(0.01, 86_400), durationS)
    .option("--warm-up <seconds>", "how long to run first, uncounted", numberFrom(0, 86_400), warmUpS)
    .option("--deadline <ms>", "from each request's planned send", numberFrom(0.001, DURATION_MS_MAX), entry.deadlineMs)
    .option("--connections <count>", "how many share the load", wholeNumber(1, 10_000), 1)
    .option("--mix <weights>", "the classes to send, as in first=3,second=1", parseMix)
    .option("--seed <number>", "fixes the sequence of requests", wholeNumber(0, 2 ** 32 - 1), 1)
    .option("--json", "print the result as JSON");
}

function runOptions(flags: Flags): RunOptions {
  return { ...flags, durationS: flags.duration, deadlineMs: flags.deadline, warmUpS: flags.warmUp };
}

function parseMix(text: string): Mix {
  const weights = text.split(",").map((part) => {
    const [name = "", weight = "1"] = part.split("=");
    return [name.trim(), numberFrom(0, 1e9)(weight)] as const;
  });
  if (weights.some(([, weight]) => weight > 0)) return Object.fromEntries(weights);
  throw new InvalidArgumentError("At least one weight must be above 0.");
}
