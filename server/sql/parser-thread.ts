// Parses long texts off the engine's thread, one at a time. Only a long text can nest deeply enough to overflow the
// parser's stack, after which the library has to load itself anew; here that holds up nothing else.
import { createRequire } from "node:module";
import { Worker } from "node:worker_threads";
import type { Node, ParseResult } from "libpg-query";
import { as } from "./bind/nodes.js";
import type { Parsed } from "./parser.js";

/** Of JSON: some tens of microseconds of decoding. */
const PIECE_CHARACTERS = 4_096;

/**
 * Trees travel as JSON, which unlike a structured clone is read without recursion. The rows of an insert, which are
 * what makes most long texts long, follow the tree in pieces.
 */
const SCRIPT = `
  const { parentPort, workerData } = require("node:worker_threads");
  const { parse } = require(workerData);
  function inPieces(tree) {
    const rows = tree.stmts?.[0]?.stmt.InsertStmt?.selectStmt?.SelectStmt?.valuesLists?.splice(0) ?? [];
    const pieces = [];
    for (const row of rows) {
      if (pieces.at(-1)?.length < ${PIECE_CHARACTERS}) pieces[pieces.length - 1] += "," + JSON.stringify(row);
      else pieces.push(JSON.stringify(row));
    }
    return [JSON.stringify(tree), ...pieces];
  }
  parentPort.on("message", async (text) => {
    try {
      parentPort.postMessage(inPieces(await parse(text)));
    } catch (error) {
      parentPort.postMessage([JSON.stringify({ failure: error.message, position: error.sqlDetails?.cursorPosition })]);
    }
  });`;

export type Decoding = () => Generator<undefined, Parsed>;

/** A text that waits for the thread. */
interface Parsing {
  readonly text: string;
  isWanted(): boolean;
  /** Decoding takes a while too, so it is left for the caller's own turn. */
  onParsed(decoding: Decoding): void;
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

function answerFirst(decoding: Decoding): void {
  const parsing = queue.shift();
  sendFirst();
  parsing?.onParsed(decoding);
}

function* decode([tree, ...pieces]: readonly string[]): Generator<undefined, Parsed> {
  const parsed = JSON.parse(tree!) as ParseResult;
  if (pieces.length === 0) return parsed;
  const rows = as("SelectStmt", as("InsertStmt", parsed.stmts![0]!.stmt!).selectStmt!).valuesLists!;
  for (const piece of pieces) {
    rows.push(...(JSON.parse(`[${piece}]`) as Node[]));
    yield;
  }
  return parsed;
}

function startWorker(): Worker {
  const workerData = createRequire(import.meta.url).resolve("libpg-query");
  // As little stack as the main thread has, so that it runs out before the one in WebAssembly's memory does.
  return new Worker(SCRIPT, { eval: true, execArgv: [], workerData, resourceLimits: { stackSizeMb: 1 } })
    .on("message", (pieces: string[]) => answerFirst(() => decode(pieces)))
    .on("error", (error) => {
      worker = undefined;
      answerFirst(() => {
        throw error;
      });
    });
}
