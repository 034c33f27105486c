// One run of a transaction's body: it takes the body's operations, and runs them in order as the scheduler allows.
import { tableName } from "../../proto/checks.js";
import { DueError } from "../../proto/errors.js";
import { ABORTED, StepFailures, StepPromise } from "../../proto/step-promise.js";
import type { TxCall } from "../../proto/tx.js";
import { type Claim, type Contender, UNGUARDED } from "../concurrency/protocol.js";
import type { Urgency } from "../scheduler/urgency.js";
import type { Snapshot } from "../storage/store.js";
import { LATEST } from "../storage/table.js";
import { type Core, storageFailed } from "./core.js";
import { planStep } from "./operations.js";
import type { Staging } from "./staging.js";
import { BLOCKED, PAUSED, type Step } from "./step.js";
import type { Transaction } from "./transaction.js";
import { Workspace } from "./workspace.js";
import { WriteSet } from "./write-set.js";

interface Waiting {
  readonly step: Step;
  /** Absent for the last step, whose failure is the transaction's. */
  readonly promise: StepPromise | undefined;
  next: Waiting | undefined;
}

export class Attempt implements Contender {
  readonly workspace: Workspace;
  staging: Staging | undefined = undefined;
  ended = false;
  readonly #core: Core;
  readonly #transaction: Transaction;
  readonly #snapshot: Snapshot | undefined;
  #bodyDone = false;
  #first: Waiting | undefined;
  #last: Waiting | undefined;
  #failures: StepFailures | undefined;

  constructor(core: Core, transaction: Transaction) {
    this.#core = core;
    this.#transaction = transaction;
    const { store, protocol, log, limits } = core;
    let asOf = LATEST;
    // After a disk failure the newest versions are in doubt, so everyone reads the last durable ones.
    if (log.failed) asOf = store.durable;
    else if (!transaction.mayWrite) asOf = protocol.openSnapshot?.(store.durable) ?? store.durable;
    if (asOf !== LATEST) this.#snapshot = store.pin(asOf);
    else if (protocol.openSnapshot) this.#snapshot = store.pin(store.durable);
    const guard = asOf === LATEST ? protocol.begin(this) : UNGUARDED;
    this.workspace = new Workspace(guard, new WriteSet(limits.rowsWritten), asOf);
  }

  get priority(): number {
    return this.#transaction.timing.priority;
  }

  get claim(): Claim | undefined {
    return this.#transaction.work.claim;
  }

  get urgency(): Urgency {
    return this.#transaction.urgency;
  }

  /** An operation that failed without the body ever looking. */
  get unobservedFailure(): { error: unknown } | undefined {
    return this.#failures?.unobserved();
  }

  restart(): void {
    this.#transaction.restart();
  }

  wake(): void {
    if (!this.ended && this.#transaction.state === "blocked") this.#core.scheduler.ready(this.#transaction);
  }

  inherit(urgency: Urgency): void {
    this.#core.scheduler.setRank(this.#transaction, urgency);
  }

  /** Checks an operation and makes its step. */
  plan(operation: TxCall, tableRef: unknown, first: unknown, second: unknown): Step {
    if (operation === "protect") return () => this.workspace.guard.protect?.();
    const { store, log, limits } = this.#core;
    const table = store.table(tableName(tableRef));
    const writing = operation !== "get" && operation !== "scan";
    this.#transaction.work.access.check(table, writing);
    if (writing && log.failed) throw storageFailed();
    return planStep(this.workspace, limits, operation, table, first, second);
  }

  perform(operation: TxCall, tableRef: unknown, first: unknown, second?: unknown): Promise<unknown> {
    let step: Step;
    try {
      step = this.plan(operation, tableRef, first, second);
    } catch (error) {
      return this.#isOpen() ? this.#fail(new StepPromise(), error) : this.#refuse();
    }
    return this.submit(step);
  }

  /** Runs a step of the body's at once if it may, and else when the scheduler next runs the transaction. */
  submit(step: Step): Promise<unknown> {
    if (!this.#isOpen()) return this.#refuse();
    let result: unknown;
    try {
      result = this.#tryNow(step);
    } catch (error) {
      return this.#fail(new StepPromise(), error);
    }
    if (result !== BLOCKED && result !== PAUSED) return Promise.resolve(result);
    if (this.ended) return this.#refuse();
    const promise = new StepPromise();
    this.#enqueue(step, promise, result);
    return promise;
  }

  /** The body has returned. This step comes after any that it left unfinished, and ends the transaction. */
  conclude(step: Step): void {
    this.#bodyDone = true;
    try {
      const result = this.#tryNow(step);
      if (!this.ended) this.#enqueue(step, undefined, result);
    } catch (error) {
      this.#transaction.fail(error);
    }
  }

  /** Goes on with the waiting steps. The transaction has just been given the processor. */
  resume(): void {
    for (let waiting = this.#first; waiting; waiting = this.#first) {
      try {
        const result = this.#advance(waiting.step);
        if (this.ended) return;
        if (result === BLOCKED || result === PAUSED) return this.#suspend(result);
        waiting.promise?.resolve(result);
      } catch (error) {
        if (!waiting.promise) return this.#transaction.fail(error);
        void this.#fail(waiting.promise, error);
      }
      this.#first = waiting.next;
      if (this.#first && !this.#core.scheduler.mayContinue(this.#transaction)) return this.#suspend(PAUSED);
    }
  }

  /** Lets go of everything. `commit` is the number under which its writes were published, if they were. */
  end(committed: boolean, commit?: number): void {
    const { store, scheduler, reclaim } = this.#core;
    this.ended = true;
    this.staging?.end(commit);
    this.workspace.guard.end(committed, commit);
    this.inherit(this.urgency);
    if (this.#snapshot && store.unpin(this.#snapshot)) scheduler.defer(reclaim);
    for (let waiting = this.#first; waiting; waiting = waiting.next) void waiting.promise?.reject(ABORTED);
    this.#first = this.#last = undefined;
  }

  #isOpen(): boolean {
    return !this.ended && !this.#bodyDone;
  }

  #tryNow(step: Step): unknown {
    return !this.#first && this.#core.scheduler.mayContinue(this.#transaction) ? this.#advance(step) : PAUSED;
  }

  #advance(step: Step): unknown {
    try {
      let result = step();
      while (result === PAUSED && this.#core.scheduler.mayContinue(this.#transaction)) result = step();
      return result;
    } catch (error) {
      if (!(error instanceof DueError)) this.#core.onBug(error);
      throw error;
    }
  }

  #enqueue(step: Step, promise: StepPromise | undefined, halt: unknown): void {
    const waiting = { step, promise, next: undefined };
    if (this.#first) {
      this.#last = this.#last!.next = waiting;
    } else {
      this.#first = this.#last = waiting;
      this.#suspend(halt);
    }
  }

  #suspend(halt: unknown): void {
    if (halt === BLOCKED) this.#core.scheduler.block(this.#transaction);
    else this.#core.scheduler.ready(this.#transaction);
  }

  #fail(promise: StepPromise, error: unknown): StepPromise {
    return (this.#failures ??= new StepFailures()).fail(promise, error);
  }

  #refuse(): StepPromise {
    return (this.#failures ??= new StepFailures()).refuse(!this.#bodyDone);
  }
}
