// High-priority two-phase locking: a request that is more urgent than all the holders in its way restarts them, and
// any other waits. Every wait is thus for someone more urgent.
import { locking, LockingGuard } from "./locking.js";
import type { Protocol, ProtocolContext } from "./protocol.js";

class HighPriorityGuard extends LockingGuard {
  protected readonly inherits = false;

  protected override toAwait(holders: readonly LockingGuard[]): readonly LockingGuard[] {
    return holders.filter((holder) => holder.outranks(this));
  }
}

export function highPriority(context: ProtocolContext): Protocol {
  return locking(context, (locks, contender) => new HighPriorityGuard(locks, contender));
}
