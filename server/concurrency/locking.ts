// Strict two-phase locking, for the protocols that differ only in who waits for whom.
//
// A request waits for the holders of conflicting locks. Failing those, it gives way to one that it would otherwise pass
// in the queue, or readers could keep a writer waiting for ever. Each wait is searched for a deadlock. If anyone on the
// cycle was only giving way, it stops doing so; otherwise the least urgent restarts.
import { isMoreUrgent, type Urgency } from "../scheduler/urgency.js";
import { BaseGuard } from "./base-guard.js";
import { Holder, LockTable, type Mode, READ, type Target, WRITE } from "./lock-table.js";
import type { Contender, Key, Protocol, ProtocolContext, Range, Space } from "./protocol.js";

const NOBODY: readonly never[] = [];

/** A request that has had to wait. It keeps its place until it is granted. */
export class Queued extends Holder {
  constructor(
    readonly guard: LockingGuard,
    readonly ticket: number,
  ) {
    super();
  }
}

export interface Locks {
  readonly held: LockTable<LockingGuard>;
  readonly queue: LockTable<Queued>;
  tickets: number;
}

export abstract class LockingGuard extends BaseGuard {
  /** Whether it runs at the urgency of those that it holds up. */
  protected abstract readonly inherits: boolean;
  /** Its own urgency, or the one that it has inherited. */
  protected rank: Urgency;
  protected queued: Queued | undefined;
  /** The wait-for graph, in both directions. */
  #blockers: readonly LockingGuard[] = NOBODY;
  #waiters: Set<LockingGuard> | undefined;
  #givingWay = false;

  constructor(
    private readonly locks: Locks,
    contender: Contender,
  ) {
    super(contender);
    this.rank = contender.urgency;
  }

  read(space: Space, target: Target): boolean {
    return this.acquire(space, target, READ);
  }

  /** It asks for all that it will get, or it could pass a queued writer, deadlock, restart and pass it again for ever. */
  override readRange(space: Space, range: Range): boolean {
    return this.read(space, this.locks.held.reach(this, space, range));
  }

  write(space: Space, key: Key): boolean {
    return this.acquire(space, key, WRITE);
  }

  mayCommit(): boolean {
    return true;
  }

  onDemoted(): void {
    this.#wakeWaiters();
    this.#rerank();
  }

  end(): void {
    this.locks.held.release(this);
    this.#leaveQueue();
    this.#waitFor(NOBODY);
    this.#wakeWaiters();
  }

  /** Which of the conflicting holders to wait for. If it is none of them, they are restarted. */
  protected toAwait(holders: readonly LockingGuard[]): readonly LockingGuard[] {
    return holders;
  }

  /** Whom to let go first, although no lock is in the way. */
  protected toGiveWayTo(space: Space, target: Target, mode: Mode): LockingGuard | undefined {
    const queued = this.locks.queue.conflicts(this.queued, space, target, mode);
    return queued.find((other) => this.isBehind(other) && !this.holdsUp(other.guard))?.guard;
  }

  protected isBehind({ guard }: Queued): boolean {
    return isMoreUrgent(guard.rank, this.rank);
  }

  /** Whether the other is waiting for this one, directly or not. */
  protected holdsUp(other: LockingGuard): boolean {
    return this.#pathFrom(other) !== undefined;
  }

  protected acquire(space: Space, target: Target, mode: Mode): boolean {
    const { held, queue } = this.locks;
    for (;;) {
      this.#waitFor(NOBODY);
      const holders = held.conflicts(this, space, target, mode);
      const awaited = this.toAwait(holders);
      const favoured = awaited.length > 0 ? undefined : this.toGiveWayTo(space, target, mode);
      if (awaited.length === 0 && !favoured) {
        for (const holder of holders) holder.restart(this);
        this.#leaveQueue();
        held.lock(this, space, target, mode);
        return true;
      }
      if (!this.queued) queue.lock((this.queued = new Queued(this, this.locks.tickets++)), space, target, mode);
      this.#givingWay = favoured !== undefined;
      if (!this.#breakDeadlock(awaited)) return this.#waitFor(favoured ? [favoured] : awaited);
      if (this.released) return false;
    }
  }

  /** Says whether waiting for these would have closed a cycle. */
  #breakDeadlock(blockers: readonly LockingGuard[]): boolean {
    for (const blocker of blockers) {
      const cycle = this.#pathFrom(blocker);
      if (!cycle) continue;
      const polite = cycle.find((guard) => guard.#givingWay);
      if (polite) polite.#wake();
      else restartLeastUrgent(cycle);
      return true;
    }
    return false;
  }

  /** A chain of waits from the other to this one, with both ends. */
  #pathFrom(other: LockingGuard): LockingGuard[] | undefined {
    if (!this.#waiters?.size) return undefined;
    const reachedFrom = new Map<LockingGuard, LockingGuard | undefined>([[other, undefined]]);
    for (const guard of reachedFrom.keys()) {
      for (const next of guard.#blockers) if (!reachedFrom.has(next)) reachedFrom.set(next, guard);
    }
    if (!reachedFrom.has(this)) return undefined;
    const path: LockingGuard[] = [this];
    for (let guard = reachedFrom.get(this); guard; guard = reachedFrom.get(guard)) path.push(guard);
    return path;
  }

  #waitFor(blockers: readonly LockingGuard[]): false {
    const former = this.#blockers;
    this.#blockers = blockers;
    if (blockers.length > 0) this.blame(blockers[0]!);
    for (const blocker of former) {
      blocker.#waiters!.delete(this);
      if (blocker.rank === this.rank) blocker.#rerank();
    }
    for (const blocker of blockers) {
      (blocker.#waiters ??= new Set()).add(this);
      if (isMoreUrgent(this.rank, blocker.rank)) blocker.#rerank();
    }
    return false;
  }

  /** Takes the rank of its most urgent waiter, and passes a change on to those that it waits for in turn. */
  #rerank(): void {
    if (this.released) return;
    let rank = this.contender.urgency;
    if (this.inherits)
      for (const waiter of this.#waiters ?? NOBODY) if (isMoreUrgent(waiter.rank, rank)) rank = waiter.rank;
    this.contender.inherit(rank);
    if (rank === this.rank) return;
    this.rank = rank;
    for (const blocker of this.#blockers) blocker.#rerank();
  }

  #wakeWaiters(): void {
    if (this.#waiters) for (const waiter of this.#waiters) waiter.#wake();
  }

  #wake(): void {
    this.#waitFor(NOBODY);
    this.contender.wake();
  }

  #leaveQueue(): void {
    if (this.queued) this.locks.queue.release(this.queued);
    this.queued = undefined;
  }
}

function restartLeastUrgent(cycle: readonly LockingGuard[]): void {
  const victim = cycle.reduce((least, guard) => (least.outranks(guard) ? guard : least));
  victim.restart(cycle.find((guard) => guard !== victim));
}

export function locking(
  context: ProtocolContext,
  createGuard: (locks: Locks, contender: Contender) => LockingGuard,
): Protocol {
  const locks: Locks = { held: new LockTable(context), queue: new LockTable(context), tickets: 0 };
  return {
    begin: (contender) => createGuard(locks, contender),
    get size() {
      return locks.held.size + locks.queue.size;
    },
  };
}
