// Placement with shared backup slots. One worker fails at a time, so backups whose primaries are on different workers
// are never both needed, and may overlap. With a period of 10, where twins would take four workers:
//
//   worker 1   A A A D D D . b b b      and c, over b
//   worker 2   B B B E E E . a a a      and f, over a
//   worker 3   C C C F F F . d d d      and e, over d
//
// Periods are placed one by one, shortest first: into the gaps that there are, and as few new workers as will do. Where
// that would take more new workers than twins do, the period gets twins. So this never needs more than `placeTwins`.
import {
  byPeriod,
  type Copies,
  type Demand,
  freeStart,
  leastThat,
  type Placement,
  type Slot,
  slotOf,
} from "./slots.js";
import { placeTwins } from "./twin.js";

/** One worker's slots. */
class Timeline {
  /** The share of its time that its primaries take. */
  load = 0;
  readonly #primaries: Slot[] = [];
  readonly #backups: Copies[] = [];

  constructor(readonly worker: number) {}

  addPrimary(slot: Slot): void {
    this.#primaries.push(slot);
    this.load += slot.lengthUs / slot.periodUs;
  }

  addBackup(copies: Copies): void {
    this.#backups.push(copies);
  }

  /** Takes back the period that was added last. */
  drop(periodUs: number): void {
    while (this.#backups.at(-1)?.backup.periodUs === periodUs) this.#backups.pop();
    while (this.#primaries.at(-1)?.periodUs === periodUs) this.load -= this.#primaries.pop()!.lengthUs / periodUs;
  }

  /** The slots in use when that worker fails, or when any may. */
  taken(failed?: number): Slot[] {
    const slots = this.#primaries.slice();
    for (const { primary, backup } of this.#backups) {
      if (failed === undefined || primary.worker === failed) slots.push(backup);
    }
    return slots;
  }
}

export function placeShared(demands: readonly Demand[]): Placement {
  const timelines: Timeline[] = [];
  const copies = new Map<Demand, Copies>();
  for (const group of byPeriod(demands)) {
    const before = timelines.length;
    const twins = placeTwins(group, before);
    let best = twins;
    leastThat(Math.max(2, before), twins.workers + 1, (workers) => {
      const fitted = fit(group, extended(timelines, workers));
      for (const timeline of timelines) timeline.drop(group[0]!.periodUs);
      if (fitted) best = { workers, copies: fitted };
      return fitted !== undefined;
    });
    while (timelines.length < best.workers) timelines.push(new Timeline(timelines.length));
    for (const [demand, placed] of best.copies) {
      timelines[placed.primary.worker]!.addPrimary(placed.primary);
      timelines[placed.backup.worker]!.addBackup(placed);
      copies.set(demand, placed);
    }
  }
  shareSlack([...copies.values()], timelines);
  return { workers: timelines.length, copies };
}

function extended(timelines: readonly Timeline[], workers: number): Timeline[] {
  return Array.from({ length: workers }, (_, worker) => timelines[worker] ?? new Timeline(worker));
}

/** Primaries go as early as they can, and then backups as late, which makes them overlap the most. */
function fit(group: readonly Demand[], timelines: readonly Timeline[]): Map<Demand, Copies> | undefined {
  const primaries = new Map<Demand, Slot>();
  const byLoad = [...timelines];
  for (const demand of group) {
    const primary = earliestSlot(
      demand,
      byLoad.sort((a, b) => a.load - b.load),
    );
    if (!primary) return undefined;
    timelines[primary.worker]!.addPrimary(primary);
    primaries.set(demand, primary);
  }
  const copies = new Map<Demand, Copies>();
  for (const [demand, primary] of primaries) {
    const backup = latestSlot(primary, timelines);
    if (!backup) return undefined;
    timelines[backup.worker]!.addBackup({ primary, backup });
    copies.set(demand, { primary, backup });
  }
  return copies;
}

/** On the first worker that has room. */
function earliestSlot(demand: Demand, timelines: readonly Timeline[]): Slot | undefined {
  for (const timeline of timelines) {
    const startUs = freeStart(timeline.taken(), demand, 0, demand.periodUs - 2 * demand.lengthUs);
    if (startUs !== undefined) return slotOf(demand, timeline.worker, startUs);
  }
  return undefined;
}

function latestSlot(primary: Slot, timelines: readonly Timeline[]): Slot | undefined {
  const lastUs = primary.periodUs - primary.lengthUs;
  let leastUs = primary.startUs + primary.lengthUs;
  let best: Slot | undefined;
  for (let step = 1; step < timelines.length && leastUs <= lastUs; step++) {
    const timeline = timelines[(primary.worker + step) % timelines.length]!;
    const startUs = freeStart(timeline.taken(primary.worker), primary, lastUs, leastUs);
    if (startUs === undefined) continue;
    best = slotOf(primary, timeline.worker, startUs);
    leastUs = startUs + 1;
  }
  return best;
}

/**
 * A primary may really run until its backup starts, and a backup until the period ends. So each backup is moved toward
 * the middle of the two, where a late timer or a busy core is least likely to cost either its chance.
 */
function shareSlack(all: readonly Copies[], timelines: readonly Timeline[]): void {
  for (const { primary, backup } of all.toSorted((a, b) => a.backup.startUs - b.backup.startUs)) {
    const middleUs = Math.ceil((primary.startUs + primary.periodUs) / 2_000) * 1_000;
    if (middleUs >= backup.startUs) continue;
    const others = timelines[backup.worker]!.taken(primary.worker).filter((slot) => slot !== backup);
    others.sort((a, b) => a.startUs - b.startUs);
    // At worst it finds the place that it has.
    backup.startUs = freeStart(others, backup, middleUs, backup.startUs)!;
  }
}
