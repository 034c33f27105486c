// Long background work that leaves the processor idle between its spells.
//
// A chore takes all the time that jobs leave. On a small machine the threads that flush the log, and the collector's,
// then wait for a core, and replies are late although no job was ever kept waiting.
import type { Clock } from "./clock.js";
import type { Chore, Scheduler } from "./scheduler.js";

/** About a quarter of the time. */
const SPELL_US = 400;
const REST_US = 1_000;
/** With no request for this long, there is nobody to rest for. */
const QUIET_US = 20_000;

export function deferRestfully(scheduler: Scheduler, clock: Clock, chore: Chore): void {
  let spentUs = 0;
  const spell = (): boolean => {
    const startUs = clock.nowUs();
    if (!chore()) return false;
    const nowUs = clock.nowUs();
    spentUs += nowUs - startUs;
    if (spentUs < SPELL_US || nowUs > scheduler.lastArrivalUs + QUIET_US) return true;
    spentUs = 0;
    clock.wakeAt(nowUs + REST_US, () => scheduler.defer(spell));
    return false;
  };
  scheduler.defer(spell);
}
