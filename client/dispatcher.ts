// Sees that each call is settled exactly once, whatever becomes of the connection.
//
// A call is either in flight or, while there is no connection, queued. When its answer is lost, one that may have
// committed is `unknown`, and any other is sent again while it has time. Nothing is sent after its deadline.
import { ChurnMap } from "../proto/churn-map.js";
import { decodeValue } from "../proto/decode-value.js";
import { DueError } from "../proto/errors.js";
import { fromReply, toNumber, wire } from "../proto/messages.js";
import type { Outcome } from "../proto/outcomes.js";
import { ClientTransaction } from "./client-transaction.js";
import type { Link, LinkListener, LinkOptions } from "./link.js";
import { type CallTime, Inquiry, type Pending } from "./pending.js";
import { DELAY_MS_MAX, reconnect } from "./reconnect.js";
import { afterIo, nowUs } from "./runtime.js";
import { Signals } from "./signals.js";

/** Further calls are rejected until there is a connection again. */
const QUEUED_MAX = 10_000;
/** The mean wait for the next try at connecting, once the backoff is at its longest. */
const OFFLINE_RETRY_MS = DELAY_MS_MAX / 2;
const BACKSTOP_MS = 100;
const DOUBTS_REMEMBERED = 10_000;
const STREAMS = [wire.Action.IMPORT, wire.Action.EXPORT, wire.Action.BACKUP];

interface DispatcherOptions extends LinkOptions {
  readonly graceMs: number;
}

export class Dispatcher implements LinkListener {
  /** Of the present connection, or the last. */
  welcome!: wire.Welcome;
  /** When callers' own ids that ended as `unknown` were sent, which helps the server to rule out an expiry. */
  readonly doubts = new Map<string, CallTime>();
  #link: Link | undefined;
  #lastNumber = 0;
  #linkInDoubt = false;
  /** Set while the server refuses the token. That is a mistake to be mended, and must not pass for an outage. */
  #refusal: DueError | undefined;
  readonly #inFlight = new ChurnMap<number, Pending>();
  readonly #queued = new Map<Pending, ReturnType<typeof setTimeout>>();
  readonly #signals = new Signals<Pending>((pending) => this.#cancel(pending));
  readonly #backstop = setInterval(() => {
    // The time is read before the sockets are. Read after them, it would count a stall in which replies came.
    const atUs = nowUs();
    afterIo(() => this.#giveUpOnOverdue(atUs));
  }, BACKSTOP_MS);
  readonly #stopReconnecting = new AbortController();
  #closing: Promise<void> | undefined;
  #onIdle: (() => void) | undefined;

  constructor(
    private readonly url: string,
    private readonly options: DispatcherOptions,
    link: Link,
  ) {
    this.#adopt(link);
  }

  get connected(): boolean {
    return this.#link !== undefined;
  }

  submit(pending: Pending): Promise<Outcome> {
    if (this.#closing) throw new DueError("client_closed", "this client has been closed");
    if (pending.signal) this.#signals.add(pending.signal, pending);
    this.#route(pending);
    return pending.outcome;
  }

  /** Ends a transaction that has not asked to commit. */
  readonly rollBack = (pending: Pending, error: unknown): void => {
    this.#link?.cancel(pending.number);
    this.#fail(pending, error);
  };

  close(): Promise<void> {
    return (this.#closing ??= this.#close());
  }

  onFrame({ stepReplies, restarts, replies }: wire.ServerFrame, arrivedAtUs: number): void {
    for (const reply of stepReplies) this.#transaction(reply)?.onStepReply(reply);
    for (const restart of restarts) this.#transaction(restart)?.onRestart(restart.attempt);
    for (const reply of replies) {
      // A call that was given up on is not settled with the server, so that `db.outcome` can still find it.
      const pending = this.#inFlight.get(toNumber(reply.request));
      if (pending) this.#onReply(pending, reply, arrivedAtUs);
    }
  }

  onLost(): void {
    this.#link = undefined;
    for (const pending of this.#inFlight.values()) {
      if (pending.mayCommit) {
        this.#doubt(pending);
      } else if (STREAMS.includes(pending.action)) {
        // What has been streamed cannot be streamed again.
        this.#giveUp(pending);
      } else {
        this.#inFlight.delete(pending.number);
        pending.onLost?.();
        this.#route(pending);
      }
    }
    const { signal } = this.#stopReconnecting;
    void reconnect(this.url, this.options, signal, this.#onReconnectFailed).then((link) => {
      if (signal.aborted) void link?.close(false);
      else if (link) this.#adopt(link);
    });
  }

  readonly #onReconnectFailed = (error: DueError): void => {
    this.#refusal = error.code === "unauthorized" ? error : undefined;
    if (this.#refusal) for (const pending of this.#queued.keys()) this.#fail(pending, error);
  };

  #adopt(link: Link): void {
    this.#refusal = undefined;
    this.#link = link;
    this.welcome = link.welcome;
    this.#lastNumber = 0;
    this.#linkInDoubt = false;
    link.listen(this);
    for (const pending of [...this.#queued.keys()]) {
      if (nowUs() >= this.#lastChanceUs(pending)) this.#giveUp(pending);
      else this.#route(this.#dequeue(pending));
    }
  }

  #route(pending: Pending): void {
    const link = this.#link;
    const atUs = nowUs();
    if (pending.signal?.aborted) {
      this.#settle(pending, { status: "cancelled" });
    } else if (this.#refusal) {
      this.#fail(pending, this.#refusal);
    } else if (!link) {
      this.#enqueue(pending, atUs);
    } else if (link.congested && !(pending instanceof Inquiry)) {
      this.#settle(pending, { status: "rejected", reason: "overload", retryAfterMs: BACKSTOP_MS });
    } else {
      try {
        pending.send(link, ++this.#lastNumber, atUs);
        this.#inFlight.set(pending.number, pending);
      } catch (error) {
        this.#fail(pending, error);
      }
    }
  }

  #enqueue(pending: Pending, atUs: number): void {
    if (this.#closing || this.#queued.size >= QUEUED_MAX) return this.#giveUp(pending);
    const waitMs = Math.max(0, this.#lastChanceUs(pending) - atUs) / 1000;
    const timer = setTimeout(() => this.#giveUp(pending), waitMs);
    this.#queued.set(pending, timer);
  }

  #dequeue(pending: Pending): Pending {
    clearTimeout(this.#queued.get(pending));
    this.#queued.delete(pending);
    return pending;
  }

  #cancel(pending: Pending): void {
    if (this.#queued.has(pending)) this.#settle(pending, { status: "cancelled" });
    else this.#link?.cancel(pending.number);
  }

  #onReply(pending: Pending, reply: wire.Reply, arrivedAtUs: number): void {
    try {
      const verdict = fromReply(reply);
      if (verdict.status === "failed") throw verdict.error;
      if (verdict.status === "unknown") return this.#doubt(pending);
      if (!("value" in verdict)) return this.#settle(pending, verdict);
      const late = arrivedAtUs > pending.deadlineAtUs;
      const { status } = verdict;
      const value = decodeValue(verdict.value);
      // Only `db.query` can be answered in part, and its own type says so.
      this.#settle(
        pending,
        status === "committed" ? { status, value, late } : ({ status, ...(value as object), late } as never),
      );
      if (reply.receipt) this.#link?.settle(pending.number);
    } catch (error) {
      this.#fail(pending, error);
    }
  }

  #giveUpOnOverdue(atUs: number): void {
    const overdueUs = atUs - this.options.graceMs * 1000;
    for (const pending of this.#inFlight.values()) {
      if (this.#lastChanceUs(pending) > overdueUs) continue;
      this.#link?.cancel(pending.number);
      if (pending.mayCommit) this.#doubt(pending);
      else this.#giveUp(pending);
    }
  }

  #lastChanceUs({ deadlineAtUs, soft }: Pending): number {
    return soft ? deadlineAtUs + this.welcome.transactionLifeMs * 1000 : deadlineAtUs;
  }

  #transaction({ request }: wire.StepReply | wire.Restart): ClientTransaction | undefined {
    const pending = this.#inFlight.get(toNumber(request));
    return pending instanceof ClientTransaction ? pending : undefined;
  }

  #doubt(pending: Pending): void {
    const { id, number, calledAtUs, calledAtWallMs } = pending;
    if (id === undefined) this.#linkInDoubt = true;
    else if (!this.doubts.has(id)) this.doubts.set(id, { calledAtUs, calledAtWallMs });
    if (this.doubts.size > DOUBTS_REMEMBERED) this.doubts.delete(this.doubts.keys().next().value!);
    this.#settle(pending, { status: "unknown", id: id ?? `${this.welcome.idPrefix}${number}` });
  }

  #giveUp(pending: Pending): void {
    this.#settle(pending, pending.unanswered(OFFLINE_RETRY_MS));
  }

  #settle(pending: Pending, outcome: Outcome): void {
    this.#forget(pending);
    pending.resolve(outcome);
  }

  #fail(pending: Pending, error: unknown): void {
    this.#forget(pending);
    pending.reject(error);
  }

  #forget(pending: Pending): void {
    if (this.#inFlight.get(pending.number) === pending) this.#inFlight.delete(pending.number);
    else this.#dequeue(pending);
    if (pending.signal) this.#signals.remove(pending.signal, pending);
    if (this.#inFlight.size === 0) this.#onIdle?.();
  }

  async #close(): Promise<void> {
    this.#stopReconnecting.abort();
    for (const pending of this.#queued.keys()) this.#giveUp(pending);
    if (this.#inFlight.size > 0) await new Promise<void>((idle) => (this.#onIdle = idle));
    clearInterval(this.#backstop);
    const link = this.#link;
    this.#link = undefined;
    await link?.close(this.#linkInDoubt);
  }
}
