// The read/write priority ceiling protocol (Son, "An Environment for Integrated Development and Evaluation of
// Real-Time Distributed Database Systems").
//
// A read-locked item stands at the top priority that may write it, and a write-locked one at the top priority that may
// use it at all. A lock is granted only to a priority above every ceiling at which others hold items. Otherwise the
// holder of the highest inherits the requester's urgency. So whoever gets a first lock will find all its others free.
//
// The ceilings come from claims, and the real locks underneath keep those who claimed too little serializable.
import { type Mode, READ, type Target, WRITE } from "./lock-table.js";
import { locking, LockingGuard, type Locks } from "./locking.js";
import { type Claim, type Contender, type Protocol, type ProtocolContext, type Space, tableIdOf } from "./protocol.js";

/** What claims name. On a server that is the table; the simulator knows each transaction's rows. */
type ItemOf = (space: Space, target: Target) => number;

class Ceilings {
  /** The attempts that hold locks. */
  readonly holders = new Set<CeilingGuard>();
  /** By item and mode of lock: the priorities that such a lock would keep out, highest last. */
  readonly #excluded = { [READ]: new Map<number, number[]>(), [WRITE]: new Map<number, number[]>() };

  constructor(readonly itemOf: ItemOf) {}

  of(item: number, mode: Mode): number {
    return this.#excluded[mode].get(item)?.at(-1) ?? -Infinity;
  }

  count({ priority, reads, writes }: Claim, change: "add" | "remove"): void {
    for (const mode of [READ, WRITE] as const) {
      const byItem = this.#excluded[mode];
      for (const item of mode === READ ? writes : reads) {
        const priorities = byItem.get(item) ?? [];
        const below = priorities.findLastIndex((other) => other <= priority);
        if (change === "add") priorities.splice(below + 1, 0, priority);
        else priorities.splice(below, 1);
        if (priorities.length > 0) byItem.set(item, priorities);
        else byItem.delete(item);
      }
    }
  }
}

class CeilingGuard extends LockingGuard {
  protected readonly inherits = true;
  readonly #items = new Map<number, Mode>();

  constructor(
    private readonly ceilings: Ceilings,
    locks: Locks,
    contender: Contender,
  ) {
    super(locks, contender);
    if (contender.claim) ceilings.count(contender.claim, "add");
  }

  override end(): void {
    this.ceilings.holders.delete(this);
    if (this.contender.claim) this.ceilings.count(this.contender.claim, "remove");
    super.end();
  }

  protected override acquire(space: Space, target: Target, mode: Mode): boolean {
    if (!super.acquire(space, target, mode)) return false;
    const item = this.ceilings.itemOf(space, target);
    if (this.#items.get(item) !== WRITE) this.#items.set(item, mode);
    this.ceilings.holders.add(this);
    return true;
  }

  protected override toGiveWayTo(space: Space, target: Target, mode: Mode): LockingGuard | undefined {
    let highest = this.contender.claim?.priority ?? this.contender.priority;
    let blocker: CeilingGuard | undefined;
    for (const other of this.ceilings.holders) {
      const ceiling = other === this ? -Infinity : other.#ceiling();
      if (ceiling >= highest && !this.holdsUp(other)) [highest, blocker] = [ceiling, other];
    }
    return blocker ?? super.toGiveWayTo(space, target, mode);
  }

  #ceiling(): number {
    let ceiling = -Infinity;
    for (const [item, mode] of this.#items) ceiling = Math.max(ceiling, this.ceilings.of(item, mode));
    return ceiling;
  }
}

export function ceiling(context: ProtocolContext, itemOf: ItemOf = tableIdOf): Protocol {
  const ceilings = new Ceilings(itemOf);
  for (const claim of context.claims) ceilings.count(claim, "add");
  return locking(context, (locks, contender) => new CeilingGuard(ceilings, locks, contender));
}
