// One client's socket: the handshake, its frames, and its end. Whatever goes wrong here closes this socket alone.
import type { WebSocket } from "ws";
import { DueError, messageOf } from "../../proto/errors.js";
import { FRAME_BYTES_TARGET, toNumber, toWireError, wire, WIRE_VERSION } from "../../proto/messages.js";
import type { Engine } from "../engine/engine.js";
import type { Logger } from "../engine/logger.js";
import { Session } from "../engine/session.js";
import { Outbox } from "./outbox.js";

/** Silence is counted in beats and not in time, so that a stall of the server's own is not blamed on its clients. */
export const BEATS_OF_SILENCE = 3;
const CloseCode = { goingAway: 1001, protocolError: 1002 } as const;

/** What the handshake says of the server's settings. */
export type Modes = Readonly<Pick<wire.Welcome, "durability" | "protocol" | "scheduler">>;

export class Connection {
  /** Resolves when the socket is closed and none of its requests is running. */
  readonly closed: Promise<void>;
  readonly #outbox: Outbox;
  #session: Session | undefined;
  #saidGoodbye = false;
  #silentBeats = 0;
  #bytesSinceYield = 0;

  constructor(
    private readonly socket: WebSocket,
    private readonly engine: Engine,
    private readonly modes: Modes,
    private readonly logger: Logger,
    private readonly peer: string,
  ) {
    const { unreadBytes } = engine.core.limits;
    this.#outbox = new Outbox(socket, engine.core, () => this.#drop(`it left over ${unreadBytes} bytes unread`));
    socket.on("message", (data, binary) => this.#onMessage(data as Buffer, binary));
    socket.on("pong", () => this.#onAlive());
    socket.on("error", (error) => this.#report(error.message));
    const socketClosed = new Promise((done) => socket.once("close", done));
    this.closed = socketClosed.then(() => this.#session?.close(!this.#saidGoodbye));
  }

  beat(): void {
    if (++this.#silentBeats > BEATS_OF_SILENCE) this.#drop(this.#session ? "it fell silent" : "it sent no hello");
    else if (this.#session) this.socket.ping();
  }

  /** Refuses new requests, and closes once the present ones have their replies. */
  async drain(): Promise<void> {
    await this.#session?.drain();
    await this.#outbox.drain();
    this.socket.close(CloseCode.goingAway, "the server is shutting down");
  }

  cancelAll(): void {
    this.#session?.cancelAll();
  }

  terminate(): void {
    this.socket.terminate();
  }

  #onAlive(): void {
    if (this.#session) this.#silentBeats = 0;
  }

  #onMessage(data: Buffer, binary: boolean): void {
    if (this.socket.readyState !== this.socket.OPEN) return;
    try {
      this.#onFrame(decodeFrame(data, binary));
    } catch (error) {
      if (!(error instanceof DueError)) return this.engine.core.onBug(error);
      this.#outbox.send({ fatal: toWireError(error) });
      this.#report(error.message);
      this.socket.close(CloseCode.protocolError);
      this.cancelAll();
      return;
    }
    this.#onAlive();
    // Left alone, the event loop would read megabytes from one flooding socket before it ran anything.
    if ((this.#bytesSinceYield += data.length) < FRAME_BYTES_TARGET || this.socket.isPaused) return;
    this.socket.pause();
    this.engine.core.clock.nextTurn(() => {
      this.#bytesSinceYield = 0;
      this.socket.resume();
    });
  }

  #onFrame(frame: wire.ClientFrame): void {
    if (!frame.hello === !this.#session) {
      throw new DueError("protocol_error", "the first frame, and no other, must have a hello");
    }
    const session = (this.#session ??= this.#greet(frame.hello!));
    for (const request of frame.requests) session.submit(request);
    for (const step of frame.steps) session.step(step);
    for (const request of frame.cancels) session.cancel(toNumber(request));
    for (const inquiry of frame.inquiries) session.inquire(inquiry);
    if (frame.settled.length > 0) session.settle(frame.settled.map(toNumber));
    if (frame.ping !== null) this.#outbox.send({ pong: frame.ping });
    if (frame.goodbye) this.#saidGoodbye = true;
  }

  #greet({ version, keepReceipts }: wire.Hello.$Properties): Session {
    if (!version) {
      throw new DueError("protocol_error", `the hello has no version; this server speaks version ${WIRE_VERSION}`);
    }
    const { transactionLifeMs, outcomeWindowMs, frameBytes: frameBytesMax } = this.engine.core.limits;
    const terms = { version: WIRE_VERSION, ...this.modes, transactionLifeMs, outcomeWindowMs, frameBytesMax };
    const session = new Session(this.engine, this.#outbox, keepReceipts === true);
    session.whenOpen((idPrefix) => this.#outbox.send({ welcome: { ...terms, idPrefix } }));
    return session;
  }

  #drop(why: string): void {
    if (this.socket.readyState === this.socket.OPEN) this.#report(why);
    this.socket.terminate();
  }

  #report(why: string): void {
    this.logger.warn({ peer: this.peer }, `closed a connection: ${why}`);
  }
}

function decodeFrame(data: Buffer, binary: boolean): wire.ClientFrame {
  if (!binary) throw new DueError("protocol_error", "frames must be binary, each one ClientFrame of wire.proto");
  try {
    return wire.ClientFrame.decode(data);
  } catch (error) {
    throw new DueError("protocol_error", `a frame is malformed: ${messageOf(error)}`);
  }
}
