// `npm run histories`: random workloads under every protocol, for as long as is asked.
import { randomInt } from "node:crypto";
import { Command, InvalidArgumentError, Option } from "commander";
import { PROTOCOL_NAMES, VARIANT_NAMES, type VariantName } from "../../server/concurrency/protocols.js";
import { describeFault, pathsMissed, RARE_PATHS, trySeed } from "./workload/campaign.js";
import { TRANSACTIONS_PER_SEED } from "./workload/plan.js";
import { Tally } from "./workload/trial.js";

/** A shorter run can miss a rare path by chance. */
const TRANSACTIONS_FOR_EVERY_PATH = 50_000;

function wholeNumber(least: number) {
  return (text: string) => {
    if (/^\d{1,9}$/.test(text) && Number(text) >= least) return Number(text);
    throw new InvalidArgumentError(`It must be a whole number from ${least} to 999999999.`);
  };
}

const { protocol, transactions, seed, replay, verbose } = new Command("npm run histories --")
  .description("Checks the histories of seeded random workloads, and prints the seed of any that fails.")
  .addOption(
    new Option("--protocol <name>", "only this one").choices([...new Set([...PROTOCOL_NAMES, ...VARIANT_NAMES])]),
  )
  .option("--transactions <count>", "for each protocol and policy", wholeNumber(1), 100_000)
  .option("--seed <number>", "the first seed (default: a random one)", wholeNumber(0))
  .addOption(
    new Option("--replay <seed>", "run one seed").argParser(wholeNumber(0)).conflicts(["seed", "transactions"]),
  )
  .option("--verbose", "say how often each path was reached")
  .parse()
  .opts();

const first: number = replay ?? seed ?? randomInt(900_000_000);
const seeds = replay === undefined ? Math.ceil(transactions / TRANSACTIONS_PER_SEED) : 1;

async function passes(variant: VariantName) {
  const tally = new Tally();
  for (let seed = first; seed < first + seeds; seed++) {
    const fault = await trySeed(variant, seed, tally);
    if (!fault) continue;
    console.error(describeFault(variant, seed, fault));
    return false;
  }
  const { counts } = tally;
  console.log(`${variant}: ${counts.transactions} transactions, ${counts.committed} committed, no fault`);
  if (verbose) for (const path of Object.keys(counts).sort()) console.log(`  ${path}: ${counts[path]}`);
  const missed = counts.transactions >= TRANSACTIONS_FOR_EVERY_PATH ? pathsMissed(variant, tally, RARE_PATHS) : [];
  if (missed.length > 0) console.error(`${variant} never reached: ${missed.join("; ")}`);
  return missed.length === 0;
}

console.log(`Seeds ${first} to ${first + seeds - 1}`);
for (const variant of VARIANT_NAMES) {
  const chosen = !protocol || protocol === variant || variant.startsWith(`${protocol}:`);
  if (chosen && !(await passes(variant))) process.exitCode = 1;
}
