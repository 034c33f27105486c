// A transaction whose body runs here, and sends each operation to the server as a step.
import { NO_BYTES } from "../proto/bytes.js";
import { checkName, tableName } from "../proto/checks.js";
import { decodeValue } from "../proto/decode-value.js";
import { encodeValue } from "../proto/encode-value.js";
import { ACTIONS, fromWireError, wire } from "../proto/messages.js";
import type { Outcome } from "../proto/outcomes.js";
import { checkParameters, checkSql } from "../proto/query.js";
import { ABORTED, StepFailures, StepPromise } from "../proto/step-promise.js";
import { createTx, type Performer } from "../proto/tx-facade.js";
import type { Tx, TxCall } from "../proto/tx.js";
import type { Link } from "./link.js";
import { Pending } from "./pending.js";
import type { Timing } from "./timing.js";

/** `send` is for a step that `tx` has no method for. */
type Body = (tx: Tx, send: (action: wire.Action, args: Uint8Array) => Promise<unknown>) => unknown;

/** The request that opens a transaction. */
type Opening = Pick<wire.Request, "action" | "target" | "args">;

export function encodeOperands(operation: TxCall, first: unknown, second: unknown): Uint8Array {
  return encodeValue(second === undefined ? [first] : [first, second], `the arguments of ${operation}`);
}

export function encodeParameters(params: unknown): Uint8Array {
  return encodeValue(checkParameters(params), "the parameters");
}

/** The server closes the connection over a frame with ill-formed text, and every call in flight would suffer. */
export function targetOf(table: unknown): string {
  return checkName("a table's name", tableName(table));
}

/** One run of the body. A task's worker has these too, and sends their steps down a pipe. */
export class Attempt<Via extends Pick<Link, "step" | "checkSize"> = Link> implements Performer {
  state: "running" | "committing" | "void" = "running";
  #returned = false;
  readonly #waiting = new Map<number, StepPromise>();
  readonly #failures = new StepFailures();
  #steps = 0;
  #onAllAnswered: (() => void) | undefined;

  constructor(
    readonly link: Via,
    private readonly request: number,
    readonly number: number,
  ) {}

  /** Runs the body, and asks for the commit. What it throws is the transaction's error, unless it is void by then. */
  async run(body: Body): Promise<void> {
    const result = await body(createTx(this), (action, args) => this.#step(() => this.#send(action, "", args)));
    this.#returned = this.state === "running";
    if (this.#waiting.size > 0) await new Promise<void>((answered) => (this.#onAllAnswered = answered));
    if (this.state === "void") return;
    const failure = this.#failures.unobserved();
    if (failure) throw failure.error;
    this.#send(wire.Action.COMMIT, "", encodeValue(result, "the result"));
    this.state = "committing";
  }

  perform(operation: TxCall, table: unknown, first: unknown, second?: unknown): Promise<unknown> {
    return this.#step(() => {
      if (operation === "protect") return this.#send(wire.Action.PROTECT, "", NO_BYTES);
      if (operation === "query") return this.#send(wire.Action.QUERY, checkSql(table), encodeParameters(first));
      return this.#send(ACTIONS[operation], targetOf(table), encodeOperands(operation, first, second));
    });
  }

  onStepReply({ number, value, error }: wire.StepReply): void {
    const promise = this.#waiting.get(number);
    if (!promise) return;
    this.#waiting.delete(number);
    try {
      if (error) throw fromWireError(error);
      promise.resolve(decodeValue(value));
    } catch (failure) {
      void this.#failures.fail(promise, failure);
    }
    if (this.#waiting.size === 0) this.#onAllAnswered?.();
  }

  end(): void {
    this.state = "void";
    for (const promise of this.#waiting.values()) void promise.reject(ABORTED);
    this.#waiting.clear();
    this.#onAllAnswered?.();
  }

  #step(send: () => number): Promise<unknown> {
    if (this.#returned || this.state === "void") return this.#failures.refuse(!this.#returned);
    const promise = new StepPromise();
    try {
      this.#waiting.set(send(), promise);
      return promise;
    } catch (error) {
      return this.#failures.fail(promise, error);
    }
  }

  #send(action: wire.Action, target: string, args: Uint8Array): number {
    const step = { request: this.request, attempt: this.number, number: ++this.#steps, action, target, args };
    this.link.step(step, this.link.checkSize(target, args));
    return step.number;
  }
}

export class ClientTransaction extends Pending {
  #attempt: Attempt | undefined;
  /** What the body threw, while the server has yet to say whether an earlier sending of this id committed. */
  #thrown: { error: unknown } | undefined;

  constructor(
    private readonly body: Body,
    { action, target, args }: Opening,
    private readonly readOnly: boolean,
    timing: Timing,
    defaultWithinMs: number,
    /** Rolls it back, because its body threw. */
    private readonly fail: (transaction: Pending, error: unknown) => void,
  ) {
    super(action, target, args, timing, defaultWithinMs);
  }

  override get mayCommit(): boolean {
    return !this.readOnly && this.#attempt?.state === "committing";
  }

  override send(link: Link, number: number, atUs: number): void {
    super.send(link, number, atUs);
    this.#start(link, 0);
  }

  onStepReply(reply: wire.StepReply): void {
    if (reply.attempt === this.#attempt?.number) this.#attempt.onStepReply(reply);
  }

  onRestart(attempt: number): void {
    this.#start(this.#attempt!.link, attempt);
  }

  override onLost(): void {
    this.#attempt?.end();
  }

  override resolve(outcome: Outcome): void {
    this.#attempt?.end();
    if (this.#thrown && outcome.status !== "committed") super.reject(this.#thrown.error);
    else super.resolve(outcome);
  }

  override reject(error: unknown): void {
    this.#attempt?.end();
    super.reject(error);
  }

  #start(link: Link, number: number): void {
    if (this.#thrown) return link.cancel(this.number);
    this.#attempt?.end();
    const attempt = (this.#attempt = new Attempt(link, this.number, number));
    // Not at once: the body is the caller's code, and could call back into a client that is halfway through a send.
    Promise.resolve()
      .then(() => (attempt.state === "void" ? undefined : attempt.run(this.body)))
      .catch((error: unknown) => {
        if (attempt.state !== "void") this.#onThrow(attempt, error);
      });
  }

  #onThrow(attempt: Attempt, error: unknown): void {
    if (this.id === undefined) return this.fail(this, error);
    this.#thrown = { error };
    attempt.end();
    attempt.link.cancel(this.number);
  }
}
