#!/usr/bin/env node
import { Command } from "commander";
import { runProgram } from "../server/cli/command-line.js";
import { demoCommand } from "./commands/demo.js";
import { reproduceCommand } from "./commands/reproduce.js";
import { compareCommand, runCommand } from "./commands/run.js";
import { simulateCommand } from "./commands/simulate.js";

await runProgram(
  new Command("duedb-load")
    .description("A load generator and simulator for duedb.")
    .addCommand(runCommand())
    .addCommand(compareCommand())
    .addCommand(simulateCommand())
    .addCommand(reproduceCommand())
    .addCommand(demoCommand()),
);
