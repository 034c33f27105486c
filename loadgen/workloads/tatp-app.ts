// TATP's tables and transactions. A missing row or a taken key is an expected result, and so a value and no error.
import { defineApp, procedure, table, type Tx } from "../../server/index.js";
import { Random } from "../random.js";
import { longestStallMs } from "./stall-probe.js";
import { START_TIMES, subscriberNumber, TYPES } from "./tatp.js";

/** Ten columns of each kind, and how many values they take. */
const FLAGS = Object.entries({ bit: 2, hex: 16, byte2: 256 }).flatMap(([kind, values]) => {
  return Array.from({ length: 10 }, (_, at) => ({ name: `${kind}_${at + 1}`, values }));
});
const ACTIVE_SHARE = 0.85;

const subscriber = table("subscriber", {
  columns: {
    s_id: "integer",
    sub_nbr: "text",
    ...Object.fromEntries(FLAGS.map(({ name }) => [name, "integer" as const])),
    bit_1: "integer",
    msc_location: "integer",
    vlr_location: "integer",
  },
  key: ["s_id"],
  indexes: [["sub_nbr"]],
});
const accessInfo = table("access_info", {
  columns: { s_id: "integer", ai_type: "integer", data1: "integer", data2: "integer", data3: "text", data4: "text" },
  key: ["s_id", "ai_type"],
});
const specialFacility = table("special_facility", {
  columns: {
    s_id: "integer",
    sf_type: "integer",
    is_active: "boolean",
    error_cntrl: "integer",
    data_a: "integer",
    data_b: "text",
  },
  key: ["s_id", "sf_type"],
});
const callForwarding = table("call_forwarding", {
  columns: { s_id: "integer", sf_type: "integer", start_time: "integer", end_time: "integer", numberx: "text" },
  key: ["s_id", "sf_type", "start_time"],
});

type Forwarding = [number: string, type: number, startTime: number];

async function idOf(tx: Tx, number: string): Promise<number> {
  const [row] = await tx.scan(subscriber, { index: "sub_nbr", prefix: number, limit: 1 });
  if (!row) throw new Error(`there is no subscriber ${number}`);
  return row.s_id;
}

async function putSubscriber(tx: Tx, s_id: number): Promise<void> {
  const random = new Random(s_id);
  const byte = (): number => random.below(256);
  const some = (values: readonly number[], least: number): number[] => {
    const left = [...values];
    const length = least + random.below(values.length - least + 1);
    return Array.from({ length }, () => left.splice(random.below(left.length), 1)[0]!);
  };
  await tx.put(subscriber.name, {
    s_id,
    sub_nbr: subscriberNumber(s_id),
    ...Object.fromEntries(FLAGS.map(({ name, values }) => [name, random.below(values)])),
    msc_location: random.below(2 ** 32),
    vlr_location: random.below(2 ** 32),
  });
  for (const ai_type of some(TYPES, 1)) {
    const data = { data1: byte(), data2: byte(), data3: random.letters(3), data4: random.letters(5) };
    await tx.put(accessInfo, { s_id, ai_type, ...data });
  }
  for (const sf_type of some(TYPES, 1)) {
    const data = { error_cntrl: byte(), data_a: byte(), data_b: random.letters(5) };
    await tx.put(specialFacility, { s_id, sf_type, is_active: random.chance(ACTIVE_SHARE), ...data });
    for (const start_time of some(START_TIMES, 0)) {
      const rest = { end_time: start_time + 1 + random.below(8), numberx: subscriberNumber(random.seed()) };
      await tx.put(callForwarding, { s_id, sf_type, start_time, ...rest });
    }
  }
}

const tables = [subscriber, accessInfo, specialFacility, callForwarding];

export default defineApp({
  tables,
  procedures: {
    getSubscriberData: procedure({ reads: [subscriber] }, (tx, id: number) => tx.get(subscriber, id)),

    getAccessData: procedure({ reads: [accessInfo] }, (tx, key: [number, number]) => tx.get(accessInfo, key)),

    getNewDestination: procedure(
      { reads: [specialFacility, callForwarding] },
      async (tx, [id, type, startTime, endTime]: [number, number, number, number]) => {
        if (!(await tx.get(specialFacility, [id, type]))?.is_active) return [];
        const begun = await tx.scan(callForwarding, { prefix: [id, type], lte: startTime });
        return begun.filter(({ end_time }) => end_time > endTime).map(({ numberx }) => numberx);
      },
    ),

    updateLocation: procedure({ writes: [subscriber] }, async (tx, [number, vlr_location]: [string, number]) => {
      return tx.update(subscriber, await idOf(tx, number), { vlr_location });
    }),

    updateSubscriberData: procedure(
      { writes: [subscriber, specialFacility] },
      async (tx, [id, type, bit_1, data_a]: [number, number, number, number]) => {
        return (await tx.update(specialFacility, [id, type], { data_a })) && tx.update(subscriber, id, { bit_1 });
      },
    ),

    insertCallForwarding: procedure(
      { reads: [subscriber, specialFacility], writes: [callForwarding] },
      async (tx, [number, sf_type, start_time, end_time, numberx]: [...Forwarding, number, string]) => {
        const s_id = await idOf(tx, number);
        const facilities = await tx.scan(specialFacility, { prefix: s_id });
        if (!facilities.some((facility) => facility.sf_type === sf_type)) return false;
        if (await tx.get(callForwarding, [s_id, sf_type, start_time])) return false;
        await tx.insert(callForwarding, { s_id, sf_type, start_time, end_time, numberx });
        return true;
      },
    ),

    deleteCallForwarding: procedure(
      { reads: [subscriber], writes: [callForwarding] },
      async (tx, [number, type, startTime]: Forwarding) => {
        return tx.delete(callForwarding, [await idOf(tx, number), type, startTime]);
      },
    ),

    putSubscribers: procedure({ writes: tables }, async (tx, [from, to]: [number, number]) => {
      for (let id = from; id < to; id++) await putSubscriber(tx, id);
    }),

    longestStallMs,
  },
});
