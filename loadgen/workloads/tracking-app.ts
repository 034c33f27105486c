// The tracking workload's tables, and the procedures of its sensors and decisions.
import { defineApp, procedure, table } from "../../server/index.js";
import { Random } from "../random.js";
import { longestStallMs } from "./stall-probe.js";
import { newTrack, SECTORS, TRACK_VALID_FOR_MS } from "./tracking.js";

/** Of a square field whose side is 1. */
const ALERT_DISTANCE = 0.2;

const tracks = table("tracks", {
  columns: { id: "integer", sector: "integer", x: "double", y: "double", speed: "double" },
  key: ["id"],
  validForMs: TRACK_VALID_FOR_MS,
});
const sectors = table("sectors", { columns: { id: "integer", alerts: "integer", orders: "integer" }, key: ["id"] });
const sightings = table("sightings", { columns: { id: "integer", sector: "integer", speed: "double" }, key: ["id"] });

export default defineApp({
  tables: [tracks, sectors, sightings],
  procedures: {
    /** Raises an alert if two tracks are close, and says whether it did. */
    decide: procedure({ reads: [tracks], writes: [sectors] }, async (tx, [one, other]: [number, number]) => {
      const first = await tx.get(tracks, one);
      const second = await tx.get(tracks, other);
      if (!first || !second) throw new Error(`there is no track ${first ? other : one}`);
      if (Math.hypot(first.x - second.x, first.y - second.y) > ALERT_DISTANCE) return false;
      const { alerts } = (await tx.get(sectors, first.sector))!;
      return tx.update(sectors, first.sector, { alerts: alerts + 1 });
    }),

    putSectors: procedure({ writes: [sectors] }, async (tx) => {
      for (let id = 0; id < SECTORS; id++) await tx.put(sectors, { id, alerts: 0, orders: 0 });
    }),

    putSightings: procedure({ writes: [sightings] }, async (tx, [from, to]: [number, number]) => {
      const random = new Random(from);
      for (let id = from; id < to; id++) {
        const { sector, speed } = newTrack(id, random);
        await tx.put(sightings, { id, sector, speed });
      }
    }),

    putTracks: procedure({ writes: [tracks] }, async (tx, [from, to]: [number, number]) => {
      const random = new Random(from);
      for (let id = from; id < to; id++) await tx.put(tracks, newTrack(id, random));
    }),

    longestStallMs,
  },
});
