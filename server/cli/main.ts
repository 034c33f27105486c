#!/usr/bin/env node
import { Command } from "commander";
import { runProgram } from "./command-line.js";
import { backupCommand, checkCommand, restoreCommand } from "./maintenance.js";
import { planCommand } from "./plan.js";
import { serveCommand } from "./serve.js";

await runProgram(
  new Command("duedb")
    .description("A real-time database: every transaction commits by its deadline, or has no effect.")
    .addCommand(serveCommand())
    .addCommand(planCommand())
    .addCommand(backupCommand())
    .addCommand(restoreCommand())
    .addCommand(checkCommand()),
);
