// Strict timestamp ordering (Bernstein, Hadzilacos and Goodman, "Concurrency Control and Recovery in Database
// Systems"). Attempts are serialized in the order in which they began, whatever their urgency.
//
// One that comes too late for its place restarts, with a new stamp: a read after a younger one has committed a write,
// or a write after a younger one has read or written. One that meets an older one's pending write waits for its end.
// Only the younger waits, so there can be no deadlock.
import { READ, type Target, WRITE } from "./lock-table.js";
import type { Contender, Key, Protocol, ProtocolContext, Space } from "./protocol.js";
import { StampedGuard, Stamping } from "./stamping.js";

export class TimestampGuard extends StampedGuard {
  /** The older ones that read what it writes. */
  #readers: Set<TimestampGuard> | undefined;

  constructor(
    protected readonly stamping: Stamping<TimestampGuard>,
    contender: Contender,
  ) {
    super(stamping, contender);
  }

  read(space: Space, target: Target): boolean {
    const { marks, stamps } = this.stamping;
    if (stamps.written(space, target, this.begunAt) > this.begunAt && !this.readsOlderVersion()) return this.restart();
    const writers = marks.writers(this, space, target);
    for (const writer of writers) if (writer.begunAt < this.begunAt) return this.sleepOn(writer);
    for (const writer of writers) (writer.#readers ??= new Set()).add(this);
    marks.lock(this, space, target, READ);
    return true;
  }

  write(space: Space, key: Key): boolean {
    const { marks, stamps } = this.stamping;
    const others = marks.conflicts(this, space, key, WRITE);
    if (stamps.used(space, key, this.begunAt) > this.begunAt) return this.restart();
    if (others.some((other) => other.begunAt > this.begunAt)) return this.restart();
    const [writer] = marks.writers(this, space, key);
    if (writer) return this.sleepOn(writer);
    for (const reader of others) (this.#readers ??= new Set()).add(reader);
    marks.lock(this, space, key, WRITE);
    return true;
  }

  mayCommit(): boolean {
    return !this.stamping.contradictsSnapshot(this) || this.restart();
  }

  end(committed: boolean, commit: number | undefined): void {
    if (commit !== undefined) for (const reader of this.#readers ?? []) reader.overtake(commit);
    this.stamping.end(this, committed ? this.begunAt : undefined);
    this.wakeSleepers();
  }

  /** Whether it can go on although a younger one has overwritten what it is about to read. */
  protected readsOlderVersion(): boolean {
    return false;
  }
}

export function timestamp(context: ProtocolContext): Protocol {
  return new Stamping<TimestampGuard>(context, (stamping, contender) => new TimestampGuard(stamping, contender));
}
