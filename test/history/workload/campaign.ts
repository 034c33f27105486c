// Many seeds under one protocol: what is demanded of it, and which of its paths the seeds have to reach.
import { protocolFactory, type ProtocolName, type VariantName } from "../../../server/concurrency/protocols.js";
import { plan } from "./plan.js";
import { type Fault, findFault, type Tally } from "./trial.js";

const COMMON_PATHS = [
  "client transactions committed",
  "snapshots committed",
  "failed",
  "cancelled",
  "disconnected",
  "missed",
  "rejected",
  "demotions",
  "power cuts with writes in flight",
  "large committed: staged",
  "committed with coarse keys",
  "committed with coarse ranges",
];

const [WAITS, OWN, OTHER] = ["waits to read or write", "restarts of the asker", "restarts of another"];

const OWN_PATHS: Record<ProtocolName, string[]> = {
  integrated: [WAITS, "waits to commit", OWN, OTHER],
  ceiling: [WAITS, "inheritances"],
  "high-priority": [WAITS, OTHER],
  inheritance: [WAITS, "inheritances", OWN, OTHER],
  "two-phase": [WAITS, OWN, OTHER],
  intervals: [OWN, OTHER],
  multiversion: [WAITS, OWN],
  timestamp: [WAITS, OWN],
};

const nameOf = (variant: VariantName) => variant.split(":")[0] as ProtocolName;

/** Every protocol is held to real-time order, although only `integrated` promises it. */
export function trySeed(variant: VariantName, seed: number, tally: Tally): Promise<Fault | undefined> {
  return findFault(plan(seed), protocolFactory(variant), { realTime: true, errors: true }, tally);
}

export function describeFault(variant: VariantName, seed: number, { kind, explanation }: Fault) {
  const replay = `npm run histories -- --protocol ${variant} --replay ${seed}`;
  return `${variant}, seed ${seed}: ${kind}\n${explanation}\nTo replay it: ${replay}`;
}

/** Those that only a long run is sure to reach. Under `ceiling` a restart means that undeclared work deadlocked. */
export const RARE_PATHS = ["aborted with coarse keys", "aborted with coarse ranges", "restarts"];

export function pathsMissed(variant: VariantName, { counts }: Tally, more: readonly string[] = []) {
  const waits = nameOf(variant) === "intervals" && variant !== "intervals:commit" ? ["waits to commit"] : [];
  return [...COMMON_PATHS, ...OWN_PATHS[nameOf(variant)], ...waits, ...more].filter((path) => !counts[path]);
}
