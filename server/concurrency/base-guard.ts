import { isMoreUrgent } from "../scheduler/urgency.js";
import { Holder, type Target } from "./lock-table.js";
import type { Contender, Guard, Key, Range, Space } from "./protocol.js";

/** What the guards of all protocols share. Its refusals return false, to be passed on as the answer. */
export abstract class BaseGuard extends Holder implements Guard {
  #sleepers: Set<BaseGuard> | undefined;

  constructor(readonly contender: Contender) {
    super();
  }

  abstract read(space: Space, target: Target): boolean;
  abstract write(space: Space, key: Key): boolean;
  abstract mayCommit(): boolean;
  abstract end(committed: boolean, commit: number | undefined): void;

  readRange(space: Space, range: Range): boolean {
    return this.read(space, range);
  }

  outranks(other: BaseGuard): boolean {
    return isMoreUrgent(this.contender.urgency, other.contender.urgency);
  }

  restart(): false {
    if (!this.released) this.contender.restart();
    return false;
  }

  /** Blocks this one until the other calls {@link wakeSleepers}. */
  protected sleepOn(other: BaseGuard): false {
    (other.#sleepers ??= new Set()).add(this);
    return false;
  }

  protected wakeSleepers(): void {
    const sleepers = this.#sleepers;
    this.#sleepers = undefined;
    if (sleepers) for (const sleeper of sleepers) sleeper.contender.wake();
  }
}
