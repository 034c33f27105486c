// One workload under several protocols, on real servers. They take turns, so that a machine whose speed drifts
// favours none, and within a round all get the same requests.
import type { ConflictPolicy } from "../server/concurrency/intervals.js";
import type { ProtocolName, VariantName } from "../server/concurrency/protocols.js";
import { table, withMargin } from "./report/format.js";
import { Progress } from "./report/progress.js";
import type { Result } from "./report/result.js";
import { meanOf } from "./report/statistics.js";
import { describeLoad, warnings } from "./report/text.js";
import { type RunOptions, runWhole } from "./run.js";
import type { WorkloadSpec } from "./workloads/catalog.js";

interface CompareOptions extends RunOptions {
  readonly protocols: readonly VariantName[];
  readonly rounds: number;
}

type Comparison = readonly { readonly protocol: VariantName; readonly rounds: Result[] }[];

export async function compare(spec: WorkloadSpec, options: CompareOptions, signal: AbortSignal): Promise<Comparison> {
  const comparison: Comparison = options.protocols.map((protocol) => ({ protocol, rounds: [] }));
  for (let round = 0; round < options.rounds; round++) {
    for (const { protocol: variant, rounds } of round % 2 === 0 ? comparison : comparison.toReversed()) {
      const [protocol, conflictPolicy] = variant.split(":") as [ProtocolName, ConflictPolicy?];
      const progress = new Progress(process.stderr, `round ${round + 1} of ${options.rounds}, ${variant}: `);
      const turn = { ...options, protocol, conflictPolicy, seed: options.seed + round };
      rounds.push(await runWhole(spec, turn, progress, signal));
    }
  }
  return comparison;
}

export function formatComparison(comparison: Comparison): string {
  const { rounds: firsts } = comparison[0]!;
  const { workload, classes } = firsts[0]!;
  const rows = comparison.map(({ protocol, rounds }) => [
    protocol,
    withMargin(meanOf(rounds.map(({ total }) => total.missRatio)), 100),
    ...classes.map((_, at) => withMargin(meanOf(rounds.map((round) => round.classes[at]!.missRatio)), 100)),
    withMargin(meanOf(rounds.map(({ total }) => total.latencyMs?.p50 ?? NaN))),
    rounds.some(({ audit }) => audit?.passed === false) ? "FAILED" : rounds[0]!.audit ? "passed" : "-",
  ]);
  const troubles = comparison.flatMap(({ protocol, rounds }) => {
    return rounds.flatMap(warnings).map((text) => `Warning (${protocol}): ${text}.`);
  });
  return [
    `${workload}: ${describeLoad(firsts[0]!)}`,
    firsts.length > 1 ? `Means of ${firsts.length} rounds, with 95% confidence intervals.` : "One round.",
    "",
    table([["protocol", "missed, %", ...classes.map(({ name }) => `${name}, %`), "median, ms", "audit"], ...rows]),
    ...new Set(troubles),
  ].join("\n");
}
