// Who holds which keys and ranges. It finds conflicts, and leaves it to the protocol to resolve them.
//
// Known gap: locking a range visits every locked key of its index, which is slow beside a very large write.
import { ChurnMap } from "../../proto/churn-map.js";
import type { Key, ProtocolContext, Range, Space } from "./protocol.js";

export const READ = 1;
export const WRITE = 2;
export type Mode = typeof READ | typeof WRITE;

/** Locks dropped at once. The rest are void from the same moment, and are swept up in the background. */
const RELEASES_AT_ONCE = 256;
const NOBODY: readonly never[] = [];

export class Holder {
  released = false;
  readonly keyLocks: KeyLock[] = [];
  rangeLocks: RangeLock[] | undefined = undefined;
}

interface KeyLock {
  readonly holder: Holder;
  readonly locks: SpaceLocks;
  readonly key: Key;
  modes: number;
  /** The next holder's lock on the same key. */
  next: KeyLock | undefined;
}

interface RangeLock {
  readonly holder: Holder;
  readonly locks: SpaceLocks;
  low: Key;
  high: Key;
}

interface SpaceLocks {
  readonly keys: ChurnMap<Key, KeyLock>;
  readonly ranges: RangeLock[];
}

export class LockTable<H extends Holder> {
  readonly #spaces: (SpaceLocks | undefined)[] = [];

  constructor(private readonly context: ProtocolContext) {}

  get size(): number {
    return this.#spaces.reduce((sum, locks) => sum + (locks ? locks.keys.size + locks.ranges.length : 0), 0);
  }

  /** The others who hold the key in any of these modes. A range that covers it counts as a read lock. */
  holders(asker: H, space: Space, key: Key, modes: number): readonly H[] {
    const { keys, ranges } = this.#locksOf(space);
    let found: H[] | undefined;
    for (let lock = keys.get(key); lock; lock = lock.next) {
      if (lock.modes & modes && isRival(lock, asker)) (found ??= []).push(lock.holder as H);
    }
    if (modes & READ && ranges.length > 0) {
      for (const lock of ranges) {
        if (lock.low <= key && key < lock.high && isRival(lock, asker)) (found ??= []).push(lock.holder as H);
      }
    }
    return found ?? NOBODY;
  }

  /** The others who hold a write lock anywhere in the range. */
  writersIn(asker: H, space: Space, { low, high }: Range): readonly H[] {
    let found: Set<H> | undefined;
    for (const first of this.#locksOf(space).keys.values()) {
      if (first.key < low || first.key >= high) continue;
      for (let lock: KeyLock | undefined = first; lock; lock = lock.next) {
        if (lock.modes & WRITE && isRival(lock, asker)) (found ??= new Set()).add(lock.holder as H);
      }
    }
    return found ? [...found] : NOBODY;
  }

  lock(holder: H, space: Space, key: Key, mode: Mode): void {
    const locks = this.#locksOf(space);
    const first = locks.keys.get(key);
    let lock = first;
    while (lock && lock.holder !== holder) lock = lock.next;
    if (lock) {
      lock.modes |= mode;
      return;
    }
    lock = { holder, locks, key, modes: mode, next: first };
    locks.keys.set(key, lock);
    holder.keyLocks.push(lock);
  }

  /** Takes a read lock on a range. The stretches of one scan grow into one lock. */
  lockRange(holder: H, space: Space, { low, high }: Range): void {
    const locks = this.#locksOf(space);
    const last = holder.rangeLocks?.at(-1);
    if (last?.locks === locks && low <= last.high && last.low <= high) {
      if (low < last.low) last.low = low;
      if (high > last.high) last.high = high;
      return;
    }
    const lock = { holder, locks, low, high };
    locks.ranges.push(lock);
    (holder.rangeLocks ??= []).push(lock);
  }

  release(holder: H): void {
    holder.released = true;
    if (sweep(holder)) this.context.defer(() => sweep(holder));
  }

  #locksOf(space: Space): SpaceLocks {
    return (this.#spaces[space] ??= { keys: new ChurnMap(), ranges: [] });
  }
}

function isRival({ holder }: KeyLock | RangeLock, asker: Holder): boolean {
  return holder !== asker && !holder.released;
}

/** Says whether any locks remain. */
function sweep({ keyLocks, rangeLocks }: Holder): boolean {
  for (let done = 0; done < RELEASES_AT_ONCE; done++) {
    const keyLock = keyLocks.pop();
    if (keyLock) {
      unlink(keyLock);
      continue;
    }
    const rangeLock = rangeLocks?.pop();
    if (!rangeLock) return false;
    const { ranges } = rangeLock.locks;
    ranges.splice(ranges.lastIndexOf(rangeLock), 1);
  }
  return true;
}

function unlink(lock: KeyLock): void {
  const { keys } = lock.locks;
  let before = keys.get(lock.key)!;
  if (before !== lock) {
    while (before.next !== lock) before = before.next!;
    before.next = lock.next;
  } else if (lock.next) {
    keys.set(lock.key, lock.next);
  } else {
    keys.delete(lock.key);
  }
}
