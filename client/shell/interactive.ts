// The shell on a terminal.
import { createInterface } from "node:readline";
import type { Readable, Writable } from "node:stream";
import { HISTORY_ENTRIES, loadHistory, saveEntry } from "./history.js";
import { COMMAND_NAMES, EXIT, type Session } from "./session.js";
import { type Input, StatementSplitter } from "./statements.js";

const WORDS: Readonly<Record<string, string>> = { help: "\\?", exit: "\\q", quit: "\\q" };

/** Runs until \q or Ctrl-D. Ctrl-C cancels the running statement, or drops what has been typed. */
export async function runInteractive(
  session: Session,
  input: Readable,
  output: Writable,
  historyFile: string,
  signal: AbortSignal,
): Promise<void> {
  const history = historyFile === "" ? [] : loadHistory(historyFile);
  const splitter = new StatementSplitter();
  const typed: string[] = [];
  let running: AbortController | undefined;
  let closed = false;
  let wake = (): void => undefined;
  const historySize = HISTORY_ENTRIES;
  const terminal = createInterface({ input, output, terminal: true, history, historySize, completer, signal });

  // Readline adds each line to the array that it was given. The history is to hold whole statements instead.
  let entries = [...history];
  const syncHistory = (): void => void history.splice(0, history.length, ...entries);
  const remember = ({ flat }: Input): void => {
    if (flat === entries[0]) return;
    entries = [flat, ...entries.slice(0, HISTORY_ENTRIES - 1)];
    syncHistory();
    if (historyFile === "" || saveEntry(historyFile, flat)) return;
    output.write(`The history cannot be saved in ${historyFile}.\n`);
    historyFile = "";
  };
  const prompt = (): void => {
    terminal.setPrompt(splitter.pending ? "  ...> " : "duedb> ");
    if (!closed) terminal.prompt(true);
  };

  terminal.on("line", (line) => {
    syncHistory();
    typed.push(line);
    wake();
  });
  terminal.on("close", () => {
    closed = true;
    wake();
  });
  terminal.on("SIGINT", () => {
    typed.length = 0;
    splitter.end();
    terminal.write(null, { ctrl: true, name: "e" });
    terminal.write(null, { ctrl: true, name: "u" });
    output.write("^C\n");
    if (running) running.abort();
    else prompt();
  });

  /** The next line, or undefined after Ctrl-D. Pasted lines wait their turn. */
  async function nextLine(): Promise<string | undefined> {
    if (typed.length === 0) prompt();
    while (typed.length === 0 && !closed) await new Promise<void>((woken) => (wake = woken));
    // Readline draws its prompt again on some keys, which would look as if the statement had ended.
    terminal.setPrompt("");
    return typed.shift();
  }

  try {
    for (let line = await nextLine(); line !== undefined; line = await nextLine()) {
      const word = splitter.pending ? undefined : /^\s*(help|exit|quit)[\s;]*$/i.exec(line)?.[1];
      running = new AbortController();
      for (const one of splitter.add(word ? WORDS[word.toLowerCase()]! : line)) {
        remember(one);
        const code = await session.run(one, AbortSignal.any([signal, running.signal]));
        if (session.finished) return;
        if (code !== EXIT.ok || running.signal.aborted) break;
      }
      running = undefined;
    }
    output.write("\n");
  } finally {
    terminal.close();
  }
}

function completer(line: string): [string[], string] {
  return [line.startsWith("\\") ? COMMAND_NAMES.filter((name) => name.startsWith(line)) : [], line];
}
