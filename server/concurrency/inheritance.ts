// Two-phase locking with priority inheritance: a request waits, and lends its urgency to whoever is in its way, so that
// work of middling urgency cannot keep the holder from finishing. It may still be blocked once for each lock.
import { locking, LockingGuard } from "./locking.js";
import type { Protocol, ProtocolContext } from "./protocol.js";

class InheritanceGuard extends LockingGuard {
  protected readonly inherits = true;
}

export function inheritance(context: ProtocolContext): Protocol {
  return locking(context, (locks, contender) => new InheritanceGuard(locks, contender));
}
