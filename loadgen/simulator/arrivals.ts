// The transactions of one run, drawn before any protocol sees them, so that all protocols meet the same ones.
import { Random, zipf } from "../random.js";
import type { Model } from "./model.js";

/** A row that is drawn twice this often gives way to its neighbour, or a steep skew could draw for ever. */
const REDRAWS_MAX = 32;

/** A write that does not read is blind. */
interface RowUse {
  readonly row: number;
  readonly reads: boolean;
  readonly writes: boolean;
}

export interface Arrival {
  readonly atUs: number;
  readonly deadlineAtUs: number;
  readonly priority: number;
  readonly readOnly: boolean;
  /** Of distinct rows, in order. */
  readonly uses: readonly RowUse[];
}

/** Each has a generator of its own, so that along a sweep too the runs differ only in what is swept. */
export function* arrivals(model: Model, seed: number): Generator<Arrival, never> {
  const seeds = new Random(seed);
  const drawRow = zipf(model.rows, model.skew);
  for (let atUs = 0; ;) {
    const random = new Random(seeds.seed());
    atUs += random.exponential(1e6 / model.rate);
    const priority = random.below(model.priorities);
    const slack = model.slack * (1 + model.slackSpread * (2 * random.next() - 1));
    const readOnly = random.chance(model.readOnlyShare);
    const taken = new Set<number>();
    const uses = Array.from({ length: readOnly ? model.readOnlySize : model.size }, (): RowUse => {
      let row = drawRow(random);
      for (let draws = 0; taken.has(row); draws++) row = draws < REDRAWS_MAX ? drawRow(random) : (row + 1) % model.rows;
      taken.add(row);
      const writes = random.chance(model.writeShare) && !readOnly;
      return { row, writes, reads: !(random.chance(model.blindShare) && writes) };
    });
    const neededMs = uses.length * (model.cpu + model.think) + ioMs(model, uses);
    yield { atUs, deadlineAtUs: atUs + slack * neededMs * 1000, priority, readOnly, uses };
  }
}

/** Only reads wait for the disk. A write's I/O comes after the commit, when nothing is held. */
export function ioMs(model: Model, uses: readonly RowUse[]): number {
  return model.io * uses.filter(({ reads }) => reads).length;
}
