// The clients of TATP, the Telecom Application Transaction Processing benchmark: a mobile network's home register.
import type { Database } from "../../client/index.js";
import type { Random } from "../random.js";
import { appPath, auditCounts, calling, inBatches, oneRow, PATIENT } from "./support.js";
import type { Workload } from "./workload.js";

export const TYPES = [1, 2, 3, 4];
export const START_TIMES = [0, 8, 16];
const SUBSCRIBERS_PER_BATCH = 10;

export function subscriberNumber(id: number): string {
  return String(id).padStart(15, "0");
}

export function tatp({ subscribers }: { readonly subscribers: number }): Workload {
  // The benchmark's uneven choice: ids with many of their low bits set are the popular ones.
  const mask = subscribers <= 1e6 ? 0xffff : subscribers <= 1e7 ? 0xfffff : 0x1fffff;
  const id = (random: Random): number => ((random.below(mask + 1) | (1 + random.below(subscribers))) % subscribers) + 1;
  const number = (random: Random): string => subscriberNumber(id(random));
  const typed = (random: Random): number[] => [id(random), random.pick(TYPES)];
  const forwarding = (random: Random): unknown[] => [number(random), random.pick(TYPES), random.pick(START_TIMES)];
  const endTime = (random: Random): number => 1 + random.below(24);
  let openingForwardings = 0;
  return {
    app: appPath("tatp"),
    classes: [
      calling("getSubscriberData", 35, id),
      calling("getAccessData", 35, typed),
      calling("updateLocation", 14, (random) => [number(random), random.below(2 ** 32)]),
      calling("getNewDestination", 10, (random) => [...typed(random), random.pick(START_TIMES), endTime(random)]),
      calling("updateSubscriberData", 2, (random) => [...typed(random), random.below(2), random.below(256)]),
      {
        ...calling("insertCallForwarding", 2, (random) => [...forwarding(random), endTime(random), number(random)]),
        onCommitted: (inserted, add) => add("forwardings", inserted ? 1 : 0),
      },
      {
        ...calling("deleteCallForwarding", 2, forwarding),
        onCommitted: (deleted, add) => add("forwardings", deleted ? -1 : 0),
      },
    ],
    async load(db, onProgress) {
      await inBatches(
        subscribers,
        SUBSCRIBERS_PER_BATCH,
        (from, to) => db.call("putSubscribers", [from + 1, to + 1], PATIENT),
        onProgress,
      );
      openingForwardings = await countForwardings(db);
    },
    async audit(db, { forwardings = 0 }) {
      const held = await countForwardings(db);
      return auditCounts([{ what: "call forwardings", held, expected: openingForwardings + forwardings }]);
    },
  };
}

async function countForwardings(db: Database): Promise<number> {
  return (await oneRow(db, "select count(*) as rows from call_forwarding")).rows!;
}
