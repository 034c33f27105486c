// The six core workloads of Cooper and others, "Benchmarking Cloud Serving Systems with YCSB".
import type { Share } from "../driver/arrivals.js";
import { Random, zipf } from "../random.js";
import { appPath, auditCounts, committed, inBatches, oneRow, PATIENT } from "./support.js";
import type { RequestClass, Workload } from "./workload.js";

export const TABLE = "usertable";
export const FIELDS = Array.from({ length: 10 }, (_, at) => `field${at}`);
const FIELD_BYTES = 100;
const SCAN_ROWS_MAX = 100;
const RECORDS_PER_BATCH = 50;
const GOLDEN_SECTION = 0.618;
/** Fields are cut from this, which costs far less than drawing each letter. */
const LETTERS = new Random(0).letters(16_384);

export const YCSB_MIXES = {
  a: { read: 50, update: 50 },
  b: { read: 95, update: 5 },
  c: { read: 100 },
  d: { readLatest: 95, insert: 5 },
  e: { scan: 95, insert: 5 },
  f: { read: 50, readModifyWrite: 50 },
} as const;

interface YcsbOptions {
  readonly records: number;
  /** The exponent of the Zipf distribution. */
  readonly skew: number;
}

/** `version` is not YCSB's. It counts the read-modify-writes, so that the audit would see one that was lost. */
export function newRecord(id: number, random: Random): { id: number; version: number } {
  const record: { id: number; version: number; [field: string]: unknown } = { id, version: 0 };
  for (const field of FIELDS) record[field] = fieldText(random);
  return record;
}

export function ycsb(mix: Readonly<Record<string, number>>, { records, skew }: YcsbOptions, share: Share): Workload {
  const rank = zipf(records, skew);
  // Popular records are spread over the table, or they would all share a few pages.
  const stride = coprimeFrom(Math.ceil(records * GOLDEN_SECTION), records);
  const popular = (random: Random): number => (rank(random) * stride) % records;
  // Each process inserts every nth key after the loaded ones, and reads back from its own newest.
  let inserts = 0;
  const keyAt = (at: number): number => records + (at < 0 ? at : share.index + at * share.count);

  const classes: RequestClass[] = [
    { name: "read", send: (db, random, timing) => db.get(TABLE, popular(random), timing) },
    { name: "readLatest", send: (db, random, timing) => db.get(TABLE, keyAt(inserts - 1 - rank(random)), timing) },
    {
      name: "scan",
      send: (db, random, timing) => {
        return db.scan(TABLE, { gte: popular(random), limit: 1 + random.below(SCAN_ROWS_MAX) }, timing);
      },
    },
    {
      name: "update",
      send: (db, random, timing) => {
        return db.update(TABLE, popular(random), { [random.pick(FIELDS)]: fieldText(random) }, timing);
      },
    },
    {
      name: "insert",
      send: (db, random, timing) => db.insert(TABLE, newRecord(keyAt(inserts++), random), timing),
      onCommitted: (_, add) => add("inserts", 1),
    },
    {
      name: "readModifyWrite",
      send: (db, random, timing) => {
        return db.call("readModifyWrite", [popular(random), random.pick(FIELDS), fieldText(random)], timing);
      },
      onCommitted: (_, add) => add("versions", 1),
    },
  ];
  return {
    app: appPath("ycsb"),
    classes: classes.map((each) => ({ ...each, weight: mix[each.name] ?? 0 })),
    async load(db, onProgress) {
      while (await committed(db.call("trimRecords", records, PATIENT))) onProgress(0);
      await inBatches(records, RECORDS_PER_BATCH, (from, to) => db.call("putRecords", [from, to], PATIENT), onProgress);
    },
    async audit(db, { inserts = 0, versions = 0 }) {
      const held = await oneRow(db, `select count(*) as records, sum(version) as versions from ${TABLE}`);
      return auditCounts([
        { what: "records", held: held.records, expected: records + inserts },
        { what: "read-modify-writes", held: held.versions, expected: versions },
      ]);
    },
  };
}

function fieldText(random: Random): string {
  const from = random.below(LETTERS.length - FIELD_BYTES);
  return LETTERS.slice(from, from + FIELD_BYTES);
}

function coprimeFrom(least: number, other: number): number {
  const divisor = (a: number, b: number): number => (b === 0 ? a : divisor(b, a % b));
  return divisor(least, other) === 1 ? least : coprimeFrom(least + 1, other);
}
