#!/usr/bin/env node
import { Command } from "commander";
import { runProgram } from "./command-line.js";

/** Only the one that is named is loaded: loading the server would more than double the time of `shell -c`. */
const COMMANDS = new Map<string | undefined, () => Promise<Command>>([
  ["serve", async () => (await import("./serve.js")).serveCommand()],
  ["shell", async () => (await import("./shell.js")).shellCommand()],
  ["import", async () => (await import("./import.js")).importCommand()],
  ["export", async () => (await import("./export.js")).exportCommand()],
  ["plan", async () => (await import("./plan.js")).planCommand()],
  ["backup", async () => (await import("./maintenance.js")).backupCommand()],
  ["restore", async () => (await import("./maintenance.js")).restoreCommand()],
  ["check", async () => (await import("./maintenance.js")).checkCommand()],
]);

const program = new Command("duedb").description(
  "A real-time database: every transaction commits by its deadline, or has no effect.",
);
const named = COMMANDS.get(process.argv[2]);
for (const load of named ? [named] : COMMANDS.values()) program.addCommand(await load());
await runProgram(program);
