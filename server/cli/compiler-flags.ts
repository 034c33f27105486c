import { setFlagsFromString } from "node:v8";

/**
 * A step goes through many small functions, and V8's budget for inlining runs out partway. A larger one gives about a
 * tenth more throughput. It holds for the whole process, so an embedded server leaves it to its host.
 */
export function raiseInliningBudget(): void {
  setFlagsFromString("--max-inlined-bytecode-size=1000");
  setFlagsFromString("--max-inlined-bytecode-size-cumulative=8000");
  setFlagsFromString("--max-inlined-bytecode-size-absolute=16000");
}
