#!/usr/bin/env node
import { Command } from "commander";
import { runProgram } from "../server/cli/command-line.js";
import { compareCommand } from "./commands/compare.js";
import { demoCommand } from "./commands/demo.js";
import { reproduceCommand } from "./commands/reproduce.js";
import { runCommand, sweepCommand } from "./commands/run.js";
import { simulateCommand } from "./commands/simulate.js";

await runProgram(
  new Command("duedb-load")
    .description("A load generator and simulator for duedb.")
    .addCommand(runCommand())
    .addCommand(sweepCommand())
    .addCommand(compareCommand())
    .addCommand(simulateCommand())
    .addCommand(reproduceCommand())
    .addCommand(demoCommand()),
);
