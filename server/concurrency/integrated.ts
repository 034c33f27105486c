// Integrated real-time locking, which adjusts the serialization order as transactions run.
//
// With U more urgent than L:
//
//   first       then        result
//   U reads x   L writes x  granted; L commits only after U has ended
//   L writes x  U reads x   granted, on the committed value; L commits only after U has ended
//   U writes x  L reads x   L blocks until U has ended
//   L reads x   U writes x  L restarts; but if it is only waiting to commit, it may still get there before U
//
// Write locks do not conflict with each other, since commit order decides. Where one pair would need both orders, L
// restarts. So only L ever waits or restarts, and there can be no deadlock.
import { isMoreUrgent } from "../scheduler/urgency.js";
import { Holder, LockTable, READ, WRITE } from "./lock-table.js";
import type { Contender, Guard, Key, Protocol, ProtocolContext, Range, Space } from "./protocol.js";

class IntegratedGuard extends Holder implements Guard {
  /** The less urgent that must commit after this one ends; that restart if it commits first; and that it blocks. */
  #after: Set<IntegratedGuard> | undefined;
  #before: Set<IntegratedGuard> | undefined;
  #blocked: Set<IntegratedGuard> | undefined;
  /** How many have this one in their `after` set. */
  #awaited = 0;
  #waitingToCommit = false;

  constructor(
    private readonly locks: LockTable<IntegratedGuard>,
    private readonly contender: Contender,
  ) {
    super();
  }

  read(space: Space, key: Key): boolean {
    if (!this.#mayReadPast(this.locks.holders(this, space, key, WRITE))) return false;
    this.locks.lock(this, space, key, READ);
    return true;
  }

  readRange(space: Space, range: Range): boolean {
    if (!this.#mayReadPast(this.locks.writersIn(this, space, range))) return false;
    this.locks.lockRange(this, space, range);
    return true;
  }

  write(space: Space, key: Key): boolean {
    for (const reader of this.locks.holders(this, space, key, READ)) {
      if (reader.#outranks(this)) reader.#precede(this);
      else if (reader.#waitingToCommit && !this.#after?.has(reader)) (this.#before ??= new Set()).add(reader);
      else reader.#restart();
      if (this.released) return false;
    }
    this.locks.lock(this, space, key, WRITE);
    return true;
  }

  mayCommit(): boolean {
    this.#waitingToCommit = true;
    return this.#awaited === 0;
  }

  /** Those that it has put behind itself may now outrank it, and must not be left waiting for it. */
  onDemoted(): void {
    const others = [...(this.#after ?? []), ...(this.#before ?? []), ...(this.#blocked ?? [])];
    if (others.some((other) => !other.released && other.#outranks(this))) this.#restart();
  }

  end(committed: boolean): void {
    this.locks.release(this);
    if (this.#before && committed) for (const other of this.#before) other.#restart();
    if (this.#after) for (const other of this.#after) if (--other.#awaited === 0) other.contender.wake();
    if (this.#blocked) for (const other of this.#blocked) other.contender.wake();
  }

  #mayReadPast(writers: readonly IntegratedGuard[]): boolean {
    if (writers.length === 0) return true;
    const blocker = writers.find((writer) => writer.#outranks(this));
    if (blocker) (blocker.#blocked ??= new Set()).add(this);
    else for (const writer of writers) this.#precede(writer);
    return !blocker;
  }

  #precede(other: IntegratedGuard): void {
    if (this.#before?.has(other)) {
      other.#restart();
    } else if (!this.#after?.has(other)) {
      (this.#after ??= new Set()).add(other);
      other.#awaited++;
    }
  }

  #outranks(other: IntegratedGuard): boolean {
    return isMoreUrgent(this.contender.urgency, other.contender.urgency);
  }

  #restart(): void {
    if (!this.released) this.contender.restart();
  }
}

export function integrated(context: ProtocolContext): Protocol {
  const locks = new LockTable<IntegratedGuard>(context);
  return {
    begin: (contender) => new IntegratedGuard(locks, contender),
    get size() {
      return locks.size;
    },
  };
}
