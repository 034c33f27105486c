// A short run of what `npm run histories` does at length.
import { expect, test } from "vitest";
import { PROTOCOLS, VARIANT_NAMES } from "../../server/concurrency/protocols.js";
import { describeFault, pathsMissed, trySeed } from "./workload/campaign.js";
import { LARGE_EVERY, plan } from "./workload/plan.js";
import { Run } from "./workload/run.js";
import { judge, Tally } from "./workload/trial.js";

test.each(VARIANT_NAMES)("under %s, random work is strictly serializable and leaves nothing over", async (variant) => {
  const tally = new Tally();
  for (let seed = 0; seed < LARGE_EVERY; seed++) {
    const fault = await trySeed(variant, seed, tally);
    if (fault) expect.fail(describeFault(variant, seed, fault));
  }
  expect(pathsMissed(variant, tally)).toEqual([]);
  expect(tally.counts.committed).toBeGreaterThan(0.75 * tally.counts.transactions);
});

test("one seed gives one history", async () => {
  const historyOf = async (seed: number) => (await judge(await Run.open(plan(seed), PROTOCOLS.integrated))).history;
  expect(await historyOf(3)).toEqual(await historyOf(3));
  expect(await historyOf(3)).not.toEqual(await historyOf(4));
});
