// Parses long texts off the engine's thread, one at a time. Only a long text can nest deeply enough to overflow the
// parser's stack, after which the library has to load itself anew; here that holds up nothing else.
import { createRequire } from "node:module";
import { Worker } from "node:worker_threads";
import type { Parsed } from "./parser.js";

/** Trees travel as JSON, which unlike a structured clone is read without recursion. */
const SCRIPT = `
  const { parentPort, workerData } = require("node:worker_threads");
  const { parse } = require(workerData);
  parentPort.on("message", async (text) => {
    try {
      parentPort.postMessage(JSON.stringify(await parse(text)));
    } catch (error) {
      parentPort.postMessage(JSON.stringify({ failure: error.message, position: error.sqlDetails?.cursorPosition }));
    }
  });`;

/** A text that waits for the thread. */
export interface Parsing {
  readonly text: string;
  isWanted(): boolean;
  /** Decoding takes a while too, so it is left for the caller's own turn. */
  onParsed(decode: () => Parsed): void;
}

const queue: Parsing[] = [];
let worker: Worker | undefined;

export function parseInThread(parsing: Parsing): void {
  if (queue.push(parsing) === 1) sendFirst();
}

function sendFirst(): void {
  while (queue[0]?.isWanted() === false) queue.shift();
  if (!queue[0]) return worker?.unref();
  (worker ??= startWorker()).ref();
  worker.postMessage(queue[0].text);
}

function answerFirst(decode: () => Parsed): void {
  const parsing = queue.shift();
  sendFirst();
  parsing?.onParsed(decode);
}

function startWorker(): Worker {
  const workerData = createRequire(import.meta.url).resolve("libpg-query");
  // As little stack as the main thread has, so that it runs out before the one in WebAssembly's memory does.
  return new Worker(SCRIPT, { eval: true, execArgv: [], workerData, resourceLimits: { stackSizeMb: 1 } })
    .on("message", (json: string) => answerFirst(() => JSON.parse(json) as Parsed))
    .on("error", (error) => {
      worker = undefined;
      answerFirst(() => {
        throw error;
      });
    });
}
