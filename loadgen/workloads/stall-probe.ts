import { monitorEventLoopDelay } from "node:perf_hooks";
import { procedure } from "../../server/index.js";

const delays = monitorEventLoopDelay({ resolution: 1 });

/**
 * The longest time between two runs of a 1 ms timer in the server, since the last call. It reaches outside the
 * database, which is safe only because a procedure that uses no table is never restarted.
 */
export const longestStallMs = procedure({ reads: [] }, () => {
  const stallMs = delays.max / 1e6;
  delays.reset();
  delays.enable();
  return stallMs;
});
