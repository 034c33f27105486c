import { describe, expect, test } from "vitest";
import type { Database } from "../../client/index.js";
import { WHOLE } from "../../loadgen/driver/arrivals.js";
import { Random } from "../../loadgen/random.js";
import { createWorkload } from "../../loadgen/workloads/catalog.js";
import { oneRow } from "../../loadgen/workloads/support.js";
import tatpApp from "../../loadgen/workloads/tatp-app.js";
import tellersApp from "../../loadgen/workloads/tellers-app.js";
import trackingApp from "../../loadgen/workloads/tracking-app.js";
import { tune } from "../../loadgen/workloads/tuning.js";
import type { Totals, Workload } from "../../loadgen/workloads/workload.js";
import ycsbApp from "../../loadgen/workloads/ycsb-app.js";
import type { App } from "../../server/index.js";
import { writeFiles } from "../support/processes.js";
import { AMPLE_MS, connectTo, startServer, valueOf } from "../support/real-server.js";

const TIMING = { withinMs: AMPLE_MS };

async function loaded(app: App, name: string, settings: Record<string, number>) {
  const db = await connectTo<App>((await startServer({ app, durability: "memory" })).url);
  const workload = await createWorkload({ name, settings }, WHOLE);
  await workload.load!(db, () => undefined);
  return { db, workload };
}

/** Every class, whatever its weight. Ages are ignored, since a slow machine could let a track go stale. */
async function sendEach(db: Database, { classes }: Workload, count: number, totals: Totals = {}) {
  const random = new Random(1);
  const values: Record<string, unknown[]> = {};
  for (const each of classes) {
    const sent = Array.from({ length: count }, () => each.send(db, random, { ...TIMING, onStale: "allow" }));
    values[each.name] = await Promise.all(sent.map((request) => valueOf(request as never)));
    for (const value of values[each.name]!) {
      each.onCommitted?.(value, (name, amount) => (totals[name] = (totals[name] ?? 0) + amount));
    }
  }
  return { values, totals };
}

test.each<[string, App, Record<string, number>]>([
  ["ycsb-a", ycsbApp, { records: 60, skew: 0.99 }],
  ["tatp", tatpApp, { subscribers: 20 }],
  ["tracking", trackingApp, { tracks: 20, period: 400, sightings: 300, think: 0 }],
  ["tellers", tellersApp, { accounts: 200, think: 0 }],
])("%s passes its audit, fails it for any wrong total, and can be loaded again", async (name, app, settings) => {
  const { db, workload } = await loaded(app, name, settings);
  const { totals } = await sendEach(db, workload, 15);
  expect(await workload.audit!(db, totals)).toMatchObject({ passed: true });
  expect(Object.keys(totals)).not.toEqual([]);
  for (const [total, amount] of Object.entries(totals).slice(0, 3)) {
    expect(await workload.audit!(db, { ...totals, [total]: amount! + 1 })).toMatchObject({ passed: false });
  }
  await workload.load!(db, () => undefined);
  expect(await workload.audit!(db, {})).toMatchObject({ passed: true });
});

describe("YCSB", () => {
  async function keysOf(name: string, count: number, workload: Workload): Promise<number[]> {
    const keys: number[] = [];
    const note = (_: string, key: number | { id: number }) => keys.push(typeof key === "number" ? key : key.id);
    const random = new Random(1);
    const { send } = workload.classes.find((each) => each.name === name)!;
    while (keys.length < count) await send({ get: note, insert: note } as never, random, TIMING);
    return keys;
  }
  const ycsb = (share = WHOLE) => createWorkload({ name: "ycsb-d", settings: { records: 100, skew: 0.99 } }, share);

  test("reads reach every record, and the most popular has its Zipf share", async () => {
    const keys = await keysOf("read", 20_000, await ycsb());
    const harmonic = Array.from({ length: 100 }, (_, at) => (at + 1) ** -0.99).reduce((a, b) => a + b);
    expect(new Set(keys).size).toBe(100);
    expect(keys.filter((key) => key === 0).length / keys.length).toBeCloseTo(1 / harmonic, 2);
  });

  test("processes insert different keys, and each reads its newest most", async () => {
    const workload = await ycsb({ index: 1, count: 2 });
    expect(await keysOf("insert", 3, workload)).toEqual([101, 103, 105]);
    const keys = await keysOf("readLatest", 2_000, workload);
    const [newest, older, loadedLast] = [105, 103, 99].map((key) => keys.filter((each) => each === key).length);
    expect(newest! > older! && older! > loadedLast! && loadedLast! > 0).toBe(true);
  });
});

test("TATP's rows, and the shares of requests that find theirs, are the benchmark's", async () => {
  const { db, workload } = await loaded(tatpApp, "tatp", { subscribers: 300 });
  const perSubscriber = async (table: string) => (await oneRow(db, `select count(*) as n from ${table}`)).n! / 300;
  for (const [table, rows] of Object.entries({ access_info: 2.5, special_facility: 2.5, call_forwarding: 3.75 })) {
    expect(Math.abs((await perSubscriber(table)) / rows - 1)).toBeLessThan(0.12);
  }
  const { values } = await sendEach(db, workload, 200);
  const found = (name: string) => values[name]!.filter((v) => (Array.isArray(v) ? v.length : v)).length / 200;
  expect(Object.keys(values.getSubscriberData![0]!).filter((name) => !name.startsWith("_"))).toHaveLength(34);
  const shares = { updateLocation: 1, getAccessData: 0.625, getNewDestination: 0.2, insertCallForwarding: 0.31 };
  for (const [name, share] of Object.entries(shares)) expect(Math.abs(found(name) - share), name).toBeLessThan(0.12);
});

test("a mix leaves alone a class with its own rate, and changes apply on top", () => {
  const send = () => expect.fail("sent");
  const classes = [
    { name: "a", weight: 1, send },
    { name: "b", weight: 1, deadlineMs: 9, send },
    { name: "c", perSecond: 5, send },
  ];
  expect(tune(classes, { mix: { b: 2 }, changes: { b: { priority: 7 } } })).toMatchObject([
    { name: "b", weight: 2, deadlineMs: 9, priority: 7 },
    { name: "c", perSecond: 5 },
  ]);
  expect(tune(classes, { changes: { a: { perSecond: 0 }, c: { perSecond: 0 } } })).toMatchObject([{ name: "b" }]);
  expect(() => tune(classes, { mix: { c: 0 } })).toThrow("nothing to send");
});

describe("a user's module", () => {
  const moduleOf = (text: string, share = WHOLE) => createWorkload({ name: writeFiles({ "w.ts": text }) }, share);

  test.each([
    ["export const x = 1", /its default export must be/],
    ["export default { classes: [] }", /classes must be a list/],
    ["export default { classes: [{ name: 'a', send() {}, deadline: 5 }] }", /deadline/],
    ["export default { classes: [{ name: 'all', send() {} }] }", /a class's name/],
    ["export default { classes: [{ name: 'a', send() {}, weight: -1 }] }", /a\.weight must be/],
    ["export default { classes: [{ name: 'a' }] }", /a\.send must be a function/],
    ["export default { classes: [{ name: 'a', send() {} }, { name: 'a', send() {} }] }", /two classes are named a/],
    ["throw new Error('boom')", /cannot be used: boom\n.*w\.ts:1/],
  ])("%s is refused", (text, message) => expect(moduleOf(text)).rejects.toThrow(message));

  test("can be a function of its process, and a send that gives no outcome fails", async () => {
    const text = "export default ({ index }) => ({ classes: [{ name: 'a', send: () => index }] })";
    const [only] = (await moduleOf(text, { index: 3, count: 4 })).classes;
    expect(only!.weight).toBe(1);
    await expect(only!.send(null as never, new Random(1), TIMING)).rejects.toThrow(/must return an outcome.* 3/);
  });
});
