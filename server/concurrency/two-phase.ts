// Plain two-phase locking, the baseline: a request waits its turn, however urgent it is.
import { locking, LockingGuard, type Queued } from "./locking.js";
import type { Protocol, ProtocolContext } from "./protocol.js";

class TwoPhaseGuard extends LockingGuard {
  protected readonly inherits = false;

  protected override isBehind({ ticket }: Queued): boolean {
    return ticket < (this.queued?.ticket ?? Infinity);
  }
}

export function twoPhase(context: ProtocolContext): Protocol {
  return locking(context, (locks, contender) => new TwoPhaseGuard(locks, contender));
}
