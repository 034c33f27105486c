// One connection's requests: it checks each, starts its transaction, and sees that each gets exactly one reply.
import {
  AUTOMATIC_ID_PREFIX,
  checkAge,
  checkDuration,
  checkName,
  checkOptions,
  checkOwnId,
  checkPriority,
  invalidArgument,
  PRIORITY_DEFAULT,
  WITHIN_MS_DEFAULT,
} from "../../proto/checks.js";
import { ChurnMap } from "../../proto/churn-map.js";
import { decodeValue } from "../../proto/decode-value.js";
import { DueError } from "../../proto/errors.js";
import { onStaleOf, toNumber, wire } from "../../proto/messages.js";
import type { Verdict } from "../../proto/outcomes.js";
import type { OnStale } from "../../proto/tx.js";
import type { Receipt } from "../durability/records.js";
import { Share } from "../scheduler/job.js";
import type { Write } from "../storage/table.js";
import { Access } from "./access.js";
import { BackupWork } from "./backup-work.js";
import { storageFailed } from "./core.js";
import type { Engine } from "./engine.js";
import { ExportWork } from "./export-work.js";
import { ImportWork } from "./import-work.js";
import type { ReceiptBook } from "./receipts.js";
import { operationOf, RemoteWork, type StepReplies } from "./remote-work.js";
import { type Caller, Transaction, type Work } from "./transaction.js";

export interface Replies extends StepReplies {
  reply(request: number, verdict: Verdict): void;
}

const CANCELS_PER_CHORE = 64;

/** A request between its arrival and its reply. */
class Call implements Caller {
  transaction: Transaction | undefined = undefined;
  cancelled = false;
  /** Inquiries that wait for it to end. */
  watchers: (() => void)[] | undefined = undefined;
  readonly share: Share;

  constructor(
    private readonly session: Session,
    readonly number: number,
    readonly work: Work,
    readonly args: Uint8Array,
    readonly priority: number,
    readonly deadlineAtUs: number,
    readonly soft: boolean,
    /** The caller's own id, or empty. */
    readonly id: string,
    readonly maxAgeMs: number | undefined,
    readonly onStale: OnStale | undefined,
  ) {
    this.share = session.share;
  }

  start(): void {
    const { core, named } = this.session.engine;
    const known = this.id ? named.recorded(this.id) : undefined;
    if (known || this.cancelled) return this.onVerdict(known ?? { status: "cancelled" });
    core.scheduler.submit((this.transaction = new Transaction(core, this.work, this)));
  }

  cancel(): void {
    this.cancelled = true;
    this.transaction?.cancel();
  }

  outcomeRow(value: Uint8Array): Write | undefined {
    return this.id ? this.session.engine.named.row(this.id, value) : undefined;
  }

  receipt(value: Uint8Array): Receipt | undefined {
    const { book } = this.session;
    if (this.id || !book) return undefined;
    book.values.set(this.number, value);
    return { session: book.session, request: this.number, value };
  }

  onVerdict(verdict: Verdict): void {
    if (this.id) this.session.engine.named.release(this.id);
    this.session.finish(this, verdict);
    if (this.watchers) for (const watcher of this.watchers) watcher();
  }
}

export class Session {
  readonly share = new Share();
  readonly book: ReceiptBook | undefined;
  readonly #calls = new ChurnMap<number, Call>();
  #lastNumber = 0;
  /** Requests that were asked about before they arrived. */
  readonly #barred = new Set<number>();
  #accepting = true;
  #onIdle: (() => void) | undefined;

  constructor(
    readonly engine: Engine,
    private readonly replies: Replies,
    keepReceipts: boolean,
  ) {
    this.book = keepReceipts ? engine.receipts.open(engine.core.log, "") : undefined;
    if (this.book) this.book.whenFinal = (request, then) => this.#whenFinal(request, then);
  }

  /** Gives the prefix of the session's ids, once a restarted server would know them. */
  whenOpen(then: (idPrefix: string) => void): void {
    const { book, engine } = this;
    engine.core.log.whenDurable(book?.session ?? 0, () => then(book ? engine.receipts.idPrefix(book) : ""));
  }

  /** Throws only when the client breaks the wire protocol. */
  submit(request: wire.Request): void {
    const number = toNumber(request.number);
    if (!(number > this.#lastNumber && number <= Number.MAX_SAFE_INTEGER)) {
      throw new DueError("protocol_error", `request ${number} follows ${this.#lastNumber}; the numbers must rise`);
    }
    this.#lastNumber = number;
    let call: Call;
    try {
      call = this.#toCall(number, request);
    } catch (error) {
      if (!(error instanceof DueError)) throw error;
      return this.replies.reply(number, { status: "failed", error });
    }
    const refusal = this.#refusal(number);
    if (refusal) return this.replies.reply(number, (call.id && this.#firstOutcome(call.id)) || refusal);
    this.#calls.set(number, call);
    if (call.id) this.engine.named.acquire(call.id, () => call.start());
    else call.start();
  }

  step(step: wire.Step): void {
    const work = this.#calls.get(toNumber(step.request))?.work;
    if (work instanceof RemoteWork) work.receive(step);
  }

  cancel(request: number): void {
    this.#calls.get(request)?.cancel();
  }

  settle(requests: readonly number[]): void {
    const { book, engine } = this;
    const held = requests.filter((request) => book?.values.get(request) !== undefined);
    if (book && held.length > 0) engine.receipts.settle(engine.core.log, book, held);
  }

  inquire({ number, id, sentMsAgo }: wire.Inquiry): void {
    const { core, named, receipts, window } = this.engine;
    const answer = (verdict: Verdict): void => this.replies.reply(toNumber(number), verdict);
    try {
      checkName("id", id);
    } catch (error) {
      return answer({ status: "failed", error: error as DueError });
    }
    if (!id.startsWith(AUTOMATIC_ID_PREFIX))
      return named.inquire(id, sentMsAgo !== null && sentMsAgo >= 0 ? sentMsAgo : null, answer);

    const found = receipts.find(id);
    if (!found) return answer({ status: "failed", error: window.expired(id) });
    const lookUp = (): void => {
      const value = found.book.values.get(found.request);
      if (!value) answer({ status: "cancelled" });
      else answer(core.log.failed ? { status: "failed", error: storageFailed() } : { status: "committed", value });
    };
    if (found.book.whenFinal) found.book.whenFinal(found.request, lookUp);
    else lookUp();
  }

  finish({ number }: Call, verdict: Verdict): void {
    this.#calls.delete(number);
    this.replies.reply(number, verdict);
    if (this.#calls.size === 0) this.#onIdle?.();
  }

  /** Refuses new requests, and resolves when the present ones have their replies. */
  drain(): Promise<void> {
    this.#accepting = false;
    return new Promise((idle) => {
      const earlier = this.#onIdle;
      this.#onIdle = () => {
        earlier?.();
        idle();
      };
      if (this.#calls.size === 0) idle();
    });
  }

  /** Refuses new requests, and aborts what has not committed, a few at a time. */
  cancelAll(): void {
    this.#accepting = false;
    const calls = this.#calls.values();
    const cancelSome = (): boolean => {
      for (let done = 0; done < CANCELS_PER_CHORE; done++) {
        const call = calls.pop();
        if (!call) return false;
        call.cancel();
      }
      return true;
    };
    if (cancelSome()) this.engine.core.scheduler.defer(cancelSome);
  }

  async close(inDoubt: boolean): Promise<void> {
    const { core, receipts } = this.engine;
    this.cancelAll();
    await this.drain();
    if (!this.book) return;
    this.book.whenFinal = undefined;
    receipts.close(core.log, this.book, inDoubt);
  }

  #toCall(number: number, request: wire.Request): Call {
    const { works, core } = this.engine;
    let work: Work;
    const procedure = request.action === wire.Action.CALL ? works.procedure(request.target) : undefined;
    const priority = checkPriority(request.priority ?? procedure?.priority ?? PRIORITY_DEFAULT);
    if (procedure) {
      work = procedure;
    } else if (request.action === wire.Action.BEGIN) {
      const declarations = decodeValue(request.args) ?? {};
      checkOptions("the declarations", declarations, ["reads", "writes"]);
      const access = Access.declared(core.store, declarations);
      work = new RemoteWork(core, this.replies, number, access, works.clientTransactionCost, priority);
    } else if (request.action === wire.Action.IMPORT) {
      work = new ImportWork(core, this.replies, number, request.target);
    } else if (request.action === wire.Action.EXPORT) {
      work = new ExportWork(core, this.replies, number, request.target);
    } else if (request.action === wire.Action.BACKUP) {
      work = new BackupWork(core, this.replies, number);
    } else {
      work = works.oneStep(operationOf(request.action), request.target);
    }
    // A snapshot's reads can be repeated freely, so there is nothing for an id to guard.
    const id = request.id !== "" && checkOwnId(request.id) && work.access.mayWrite ? request.id : "";
    const { args, soft } = request;
    const maxAgeMs = request.maxAgeMs === null ? undefined : checkAge("max_age_ms", request.maxAgeMs);
    return new Call(
      this,
      number,
      work,
      args,
      priority,
      this.#deadlineOf(request),
      soft,
      id,
      maxAgeMs,
      onStaleOf(request),
    );
  }

  #deadlineOf({ deadlineAtUs, withinMs }: wire.Request): number {
    if (!Number.isFinite(deadlineAtUs)) throw invalidArgument("deadline_at_us", "a finite number", deadlineAtUs);
    if (deadlineAtUs !== 0) return deadlineAtUs;
    return this.engine.core.clock.nowUs() + checkDuration("within_ms", withinMs ?? WITHIN_MS_DEFAULT) * 1000;
  }

  #refusal(number: number): Verdict | undefined {
    if (this.#barred.size > 0 && this.#barred.delete(number)) return { status: "cancelled" };
    if (!this.#accepting) return { status: "rejected", reason: "offline", retryAfterMs: 1_000 };
    const held = Math.max(this.#calls.size, this.book?.values.size ?? 0);
    if (held < this.engine.core.limits.requestsInFlight) return undefined;
    return { status: "rejected", reason: "overload", retryAfterMs: 100 };
  }

  /** A write that is sent again must not hear "no effect" when its first sending committed, or still may. */
  #firstOutcome(id: string): Verdict | undefined {
    const { named } = this.engine;
    const recorded = named.recorded(id);
    return recorded?.status === "failed" || (!recorded && named.isHeld(id)) ? { status: "unknown" } : recorded;
  }

  #whenFinal(request: number, then: () => void): void {
    const call = this.#calls.get(request);
    if (call) return void (call.watchers ??= []).push(then);
    if (request > this.#lastNumber) this.#barred.add(request);
    then();
  }
}
