// The highest stamps with which committed transactions have read and written each key and range.
//
// A stamp that is dropped raises a floor, which stands in for every key of its space. Dropping is thus always safe, and
// costs only those attempts whose own stamps are lower. So stamps are kept while such an attempt runs, up to a limit.
import { ChurnMap } from "../../proto/churn-map.js";
import { EXACT_KEYS_MAX, type Holder, READ, type Target } from "./lock-table.js";
import type { Key, Range, Space } from "./protocol.js";

export const STAMPS_MAX = 65_536;
/** Each write searches all the ranges of its space, so one counts as this many stamps. */
const RANGE_WEIGHT = 64;

/** One kind of use of one space. */
class Uses {
  floor = 0;
  highest = 0;
  readonly keys = new ChurnMap<Key, Entry>();
  /** Oldest first. */
  readonly ranges: (Range & { readonly stamp: number })[] = [];
}

interface Entry {
  readonly uses: Uses;
  /** Absent for a range. */
  readonly key: Key | undefined;
  readonly stamp: number;
  readonly epoch: number;
  next: Entry | undefined;
}

export class StampTable {
  size = 0;
  /** The floor of all spaces. */
  #floor = 0;
  readonly #reads: (Uses | undefined)[] = [];
  readonly #writes: (Uses | undefined)[] = [];
  #oldest: Entry | undefined;
  #newest: Entry | undefined;

  /** The highest stamp that has written the target, or `least` if that is higher. */
  written(space: Space, target: Target, least: number): number {
    return highestUse(this.#writes[space], target, Math.max(least, this.#floor));
  }

  /** The highest stamp that has read or written the key, or `least` if that is higher. */
  used(space: Space, key: Key, least: number): number {
    return highestUse(this.#reads[space], key, this.written(space, key, least));
  }

  /** Stamps all that a holder has marked. If that would take too long, it stamps everything. */
  record({ keyLocks, rangeLocks = [] }: Holder, stamp: number, epoch: number): void {
    if (keyLocks.length > EXACT_KEYS_MAX) {
      this.#floor = Math.max(this.#floor, stamp);
      return;
    }
    for (const { space, key, modes } of keyLocks) {
      const uses = ((modes === READ ? this.#reads : this.#writes)[space] ??= new Uses());
      if ((uses.keys.get(key)?.stamp ?? 0) >= stamp) continue;
      uses.keys.set(key, this.#append({ uses, key, stamp, epoch, next: undefined }));
    }
    for (const { space, low, high } of rangeLocks) {
      const uses = (this.#reads[space] ??= new Uses());
      uses.ranges.push({ low, high, stamp });
      this.#append({ uses, key: undefined, stamp, epoch, next: undefined });
    }
    while (this.size > STAMPS_MAX) this.#dropOldest();
  }

  /** Drops up to `count` stamps that were recorded before `epoch`. Says whether more remain. */
  purge(epoch: number, count: number): boolean {
    for (let done = 0; this.#oldest && this.#oldest.epoch < epoch; done++) {
      if (done === count) return true;
      this.#dropOldest();
    }
    return false;
  }

  #append(entry: Entry): Entry {
    if (this.#oldest) this.#newest!.next = entry;
    else this.#oldest = entry;
    this.#newest = entry;
    entry.uses.highest = Math.max(entry.uses.highest, entry.stamp);
    this.size += entry.key === undefined ? RANGE_WEIGHT : 1;
    return entry;
  }

  #dropOldest(): void {
    const { uses, key, stamp, next } = this.#oldest!;
    this.#oldest = next;
    this.size -= key === undefined ? RANGE_WEIGHT : 1;
    if (key === undefined) uses.ranges.shift();
    // A key that has been stamped again has lost nothing.
    else if (uses.keys.get(key)!.stamp === stamp) uses.keys.delete(key);
    else return;
    uses.floor = Math.max(uses.floor, stamp);
  }
}

function highestUse(uses: Uses | undefined, target: Target, least: number): number {
  if (!uses || uses.highest <= least) return least;
  let stamp = Math.max(least, uses.floor);
  if (typeof target === "object") {
    for (const entry of uses.keys.values()) {
      if (target.low <= entry.key! && entry.key! < target.high) stamp = Math.max(stamp, entry.stamp);
    }
    return stamp;
  }
  for (const range of uses.ranges) if (range.low <= target && target < range.high) stamp = Math.max(stamp, range.stamp);
  return Math.max(stamp, uses.keys.get(target)?.stamp ?? 0);
}
