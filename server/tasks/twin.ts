// The algorithm of Oh and Son, "An Algorithm for Real-Time Fault-Tolerant Scheduling in Multiprocessor Systems".
//
// Tasks are packed first-fit decreasing into bins of one period, and each bin gets a twin. The head of a bin is the
// tasks that end by half the period, and the twin runs the tail before it. Of a task's two copies the earlier is the
// primary. With a period of 10:
//
//   bin    A A A A b b b c c .
//   twin   B B B C C a a a a .      (capitals are primaries)
//
// The paper has one period. Here each period has bins of its own.
import { byPeriod, type Copies, type Demand, type Placement, slotOf } from "./slots.js";

export function placeTwins(demands: readonly Demand[], firstWorker = 0): Placement {
  const bins = byPeriod(demands).flatMap(firstFit);
  const copies = new Map(bins.flatMap((bin, index) => pairUp(bin, firstWorker + 2 * index)));
  return { workers: firstWorker + 2 * bins.length, copies };
}

interface Bin {
  readonly demands: Demand[];
  usedUs: number;
}

function firstFit(decreasing: readonly Demand[]): Bin[] {
  const bins: Bin[] = [];
  for (const demand of decreasing) {
    let bin = bins.find(({ usedUs }) => usedUs + demand.lengthUs <= demand.periodUs);
    if (!bin) bins.push((bin = { demands: [], usedUs: 0 }));
    bin.demands.push(demand);
    bin.usedUs += demand.lengthUs;
  }
  return bins;
}

function pairUp({ demands, usedUs }: Bin, worker: number): [Demand, Copies][] {
  let headUs = 0;
  for (const { lengthUs, periodUs } of demands) {
    if (headUs + lengthUs > periodUs / 2) break;
    headUs += lengthUs;
  }
  // Straight after a short tail, the head's copies would overlap their originals.
  const headShiftUs = Math.max(headUs, usedUs - headUs);
  let nextUs = 0;
  return demands.map((demand) => {
    const inHead = nextUs < headUs;
    const original = slotOf(demand, worker, nextUs);
    const copy = slotOf(demand, worker + 1, inHead ? nextUs + headShiftUs : nextUs - headUs);
    nextUs += demand.lengthUs;
    return [demand, inHead ? { primary: original, backup: copy } : { primary: copy, backup: original }];
  });
}
