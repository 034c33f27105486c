#!/usr/bin/env node
import { Command } from "commander";
import { runProgram } from "./command-line.js";
import { exportCommand } from "./export.js";
import { importCommand } from "./import.js";
import { backupCommand, checkCommand, restoreCommand } from "./maintenance.js";
import { planCommand } from "./plan.js";
import { serveCommand } from "./serve.js";
import { shellCommand } from "./shell.js";

await runProgram(
  new Command("duedb")
    .description("A real-time database: every transaction commits by its deadline, or has no effect.")
    .addCommand(serveCommand())
    .addCommand(shellCommand())
    .addCommand(importCommand())
    .addCommand(exportCommand())
    .addCommand(planCommand())
    .addCommand(backupCommand())
    .addCommand(restoreCommand())
    .addCommand(checkCommand()),
);
