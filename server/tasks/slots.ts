// What the planners work with. Times are whole microseconds, so that no rounding can make two slots overlap.

/** The time that one copy of a task needs: its cost and the margin. */
export interface Demand {
  readonly periodUs: number;
  readonly lengthUs: number;
}

/** A worker's time from `startUs` into every period. All periods count from one origin. */
export interface Slot extends Demand {
  readonly worker: number;
  startUs: number;
}

export interface Copies {
  readonly primary: Slot;
  readonly backup: Slot;
}

export interface Placement {
  /** They are numbered from 0. */
  readonly workers: number;
  readonly copies: ReadonlyMap<Demand, Copies>;
}

/** Each period's demands, longest first. Shorter periods come first, since they are the harder to fit. */
export function byPeriod(demands: readonly Demand[]): Demand[][] {
  const groups: Demand[][] = [];
  for (const demand of demands.toSorted((a, b) => a.periodUs - b.periodUs || b.lengthUs - a.lengthUs)) {
    const last = groups.at(-1);
    if (last?.[0]!.periodUs === demand.periodUs) last.push(demand);
    else groups.push([demand]);
  }
  return groups;
}

export function slotOf({ periodUs, lengthUs }: Demand, worker: number, startUs: number): Slot {
  return { periodUs, lengthUs, worker, startUs };
}

/**
 * The start nearest to `fromUs`, on the way to `toUs`, at which a new slot would never meet any of those taken.
 *
 * Over time, the distances between the starts of two slots take every value that is congruent modulo the greatest
 * common divisor of their periods. So they never meet if they are apart on a circle of that length, and no common
 * multiple of the periods need be laid out.
 */
export function freeStart(taken: readonly Slot[], demand: Demand, fromUs: number, toUs: number): number | undefined {
  const { periodUs, lengthUs } = demand;
  const forward = toUs >= fromUs;
  let startUs = fromUs;
  // All the circles together repeat after this long, so a longer search would find nothing new.
  let repeatUs = 1;
  for (let moved = true; moved;) {
    moved = false;
    for (const other of taken) {
      const circleUs = gcd(periodUs, other.periodUs);
      if (lengthUs + other.lengthUs > circleUs) return undefined;
      if (repeatUs !== periodUs) repeatUs *= circleUs / gcd(repeatUs, circleUs);
      // How far the new slot's end is past the other's start.
      const intoUs = modulo(startUs + lengthUs - other.startUs, circleUs);
      const clearUs = lengthUs + other.lengthUs;
      if (intoUs === 0 || intoUs >= clearUs) continue;
      startUs += forward ? clearUs - intoUs : -intoUs;
      if (forward ? startUs > toUs : startUs < toUs) return undefined;
      moved = true;
    }
    if (Math.abs(startUs - fromUs) >= repeatUs) return undefined;
  }
  return startUs;
}

function gcd(a: number, b: number): number {
  while (a !== b && b !== 0) {
    const rest = a % b;
    a = b;
    b = rest;
  }
  return a;
}

function modulo(value: number, divisor: number): number {
  const rest = value % divisor;
  return rest < 0 ? rest + divisor : rest;
}

/** The least whole number from `low` up to `high` that passes, by bisection. `high` is taken to pass, untried. */
export function leastThat(low: number, high: number, passes: (value: number) => boolean): number {
  while (low < high) {
    const middle = Math.floor((low + high) / 2);
    if (passes(middle)) high = middle;
    else low = middle + 1;
  }
  return high;
}
