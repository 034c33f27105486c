// A tracking station, in which four kinds of work with very different deadlines share the data. Sensors keep tracks
// fresh, urgent decisions need them so, operators think while they hold rows, and surveys take what time is left.
import { setTimeout as sleep } from "node:timers/promises";
import type { Share } from "../driver/arrivals.js";
import type { Random } from "../random.js";
import { appPath, auditCounts, calling, committed, inBatches, oneRow, PATIENT } from "./support.js";
import type { RequestClass, Workload } from "./workload.js";

export const TRACK_VALID_FOR_MS = 1_000;
const GRID = 16;
export const SECTORS = GRID * GRID;
const ROWS_PER_BATCH = 200;
const SURVEY = "select count(*) as sightings, avg(speed) as speed from sightings where sector < $1";

interface TrackingOptions {
  readonly tracks: number;
  /** Between two readings of one track, in milliseconds. */
  readonly period: number;
  readonly sightings: number;
  /** An operator's mean pause, in milliseconds. */
  readonly think: number;
}

export function newTrack(id: number, random: Random): Record<"id" | "sector" | "x" | "y" | "speed", number> {
  const x = random.next();
  const y = random.next();
  return { id, sector: Math.floor(x * GRID) * GRID + Math.floor(y * GRID), x, y, speed: 100 + 800 * random.next() };
}

export function tracking({ tracks, period, sightings, think }: TrackingOptions, share: Share): Workload {
  let readings = 0;
  const sense: RequestClass = {
    name: "sense",
    perSecond: (1000 * tracks) / period,
    deadlineMs: 50,
    priority: 6,
    send: (db, random, timing) => {
      return db.put("tracks", newTrack((share.index + share.count * readings++) % tracks, random), timing);
    },
  };
  const decide: RequestClass = {
    ...calling("decide", 1, (random) => [random.below(tracks), random.below(tracks)]),
    priority: 7,
    onCommitted: (alerted, add) => add("alerts", alerted ? 1 : 0),
  };
  const operate: RequestClass = {
    name: "operate",
    perSecond: 20,
    deadlineMs: 500,
    priority: 3,
    send: (db, random, timing) => {
      const id = random.below(tracks);
      const thinkMs = think * (0.5 + random.next());
      return db.transaction({ ...timing, reads: ["tracks"], writes: ["sectors"] }, async (tx) => {
        const { sector } = (await tx.get("tracks", id)) as { sector: number };
        const { orders } = (await tx.get("sectors", sector)) as { orders: number };
        await sleep(thinkMs);
        await tx.update("sectors", sector, { orders: orders + 1 });
      });
    },
    onCommitted: (_, add) => add("orders", 1),
  };
  const survey: RequestClass = {
    name: "survey",
    perSecond: 2,
    deadlineMs: 100,
    priority: 1,
    send: (db, random, timing) => db.query(SURVEY, [1 + random.below(SECTORS)], { ...timing, imprecise: true }),
  };
  return {
    app: appPath("tracking"),
    classes: [decide, sense, operate, survey],
    async load(db, onProgress) {
      await committed(db.call("putSectors", undefined, PATIENT));
      const put = (name: string) => (from: number, to: number) => db.call(name, [from, to], PATIENT);
      await inBatches(sightings, ROWS_PER_BATCH, put("putSightings"), onProgress);
      // Last, so that they are still fresh when the load begins.
      await inBatches(tracks, ROWS_PER_BATCH, put("putTracks"));
    },
    async audit(db, { alerts = 0, orders = 0 }) {
      const held = await oneRow(db, "select sum(alerts) as alerts, sum(orders) as orders from sectors");
      return auditCounts([
        { what: "alerts", held: held.alerts, expected: alerts },
        { what: "orders", held: held.orders, expected: orders },
      ]);
    },
  };
}
