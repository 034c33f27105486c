// A commit too large to install in one slice.
//
// Its slots and index entries are reserved a few at a time, which no reader notices. Publishing is then one step:
// from there on, whoever touches one of those slots installs its write first, and the rest follow in the background.
import type { Backlog, Reservation, StoredTable, Write } from "./table.js";

/**
 * A write leaves two steps to the background, which has only a small share of a busy thread, and every backlog slows
 * every reader of its table. So each new write first does more than that for the commits before it.
 */
const DUES_PER_WRITE = 3;

class TableBacklog implements Backlog {
  /** The commit's number, or zero while it is unpublished. */
  version = 0;
  wallMs = 0;
  readonly reserved = new Map<number, { write: Write; reservation: Reservation }>();
  /** Reservations whose writes are in. Giving one up can free its slot, so that waits until no reader is in it. */
  readonly #spent: Reservation[] = [];
  /** Kept between slices, since a fresh iterator would have to step over everything deleted so far. */
  #remaining: Iterator<number, undefined> | undefined;

  constructor(readonly table: StoredTable) {}

  installSlot(slot: number): void {
    const reserved = this.reserved.get(slot);
    if (!reserved) return;
    this.reserved.delete(slot);
    this.table.installAt(slot, reserved.write, this.version, this.wallMs);
    this.#spent.push(reserved.reservation);
  }

  /** Installs or drops one write, or gives up one reservation. Says whether there was any left. */
  finishOne(): boolean {
    const spent = this.#spent.pop();
    if (spent) {
      this.table.unreserve(spent);
      return true;
    }
    const slot = (this.#remaining ??= this.reserved.keys()).next().value;
    if (slot === undefined) return this.#leaveTable();
    // Asking for the version installs every backlog's write to the slot, oldest first.
    if (this.version > 0) this.table.versionAt(slot);
    else this.#spent.push(this.reserved.get(slot)!.reservation);
    return true;
  }

  /** Says whether it was still there. */
  #leaveTable(): boolean {
    const at = this.table.backlogs.indexOf(this);
    if (at >= 0) this.table.backlogs.splice(at, 1);
    return at >= 0;
  }
}

export class StagedCommit {
  readonly #backlogs: TableBacklog[] = [];

  /** An update's index keys come from its row as it is now, so that row must not change before {@link publish}. */
  reserve(write: Write): void {
    let backlog = this.#backlogs.find(({ table }) => table === write.table);
    if (!backlog) this.#backlogs.push((backlog = new TableBacklog(write.table)));
    for (let paid = 0; paid < DUES_PER_WRITE; paid++) write.table.backlogs.at(-1)?.finishOne();
    const reservation = write.table.reserve(write);
    backlog.reserved.set(reservation.slot, { write, reservation });
  }

  publish(version: number, wallMs = 0): void {
    for (const backlog of this.#backlogs) {
      backlog.version = version;
      backlog.wallMs = wallMs;
      backlog.table.backlogs.push(backlog);
    }
  }

  /** Installs a few writes, or if it was never published undoes a few reservations. Says whether more remain. */
  finish(count: number): boolean {
    for (let done = 0; done < count; done++) {
      const backlog = this.#backlogs.at(-1);
      if (!backlog) return false;
      if (!backlog.finishOne()) this.#backlogs.pop();
    }
    return true;
  }
}
