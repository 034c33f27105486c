// Messages over a worker's private pipe. Each is two lengths, JSON, and then bytes, which are written without a copy.
// Node's own channel to a child would copy a large scan whole, and cannot be made to leave the engine its turn.
import type { Duplex } from "node:stream";
import { NO_BYTES } from "../../proto/bytes.js";
import type { Receive } from "./messages.js";

const LENGTHS_BYTES = 8;
/** About one slice of the engine's. A body can send thousands of steps without waiting for any. */
const MESSAGES_PER_TURN = 32;

export class Channel<Out, In> {
  #lengths: Buffer | undefined;
  #yielding = false;

  constructor(
    private readonly pipe: Duplex,
    private readonly receive: Receive<In>,
  ) {
    // An error closes the pipe, and each side watches for that.
    pipe.on("readable", () => this.#read()).on("error", () => undefined);
  }

  send(message: Out, bytes: Uint8Array = NO_BYTES): void {
    const json = JSON.stringify(message);
    const head = Buffer.allocUnsafe(LENGTHS_BYTES + Buffer.byteLength(json));
    head.writeUInt32LE(head.write(json, LENGTHS_BYTES), 0);
    head.writeUInt32LE(bytes.length, 4);
    this.pipe.cork();
    this.pipe.write(head);
    if (bytes.length > 0) this.pipe.write(bytes);
    this.pipe.uncork();
  }

  /** Holds the message until the end of this tick, so that many take one system call. */
  sendBatched(message: Out, bytes?: Uint8Array): void {
    if (this.pipe.writableCorked === 0) {
      this.pipe.cork();
      process.nextTick(() => this.pipe.uncork());
    }
    this.send(message, bytes);
  }

  #read(): void {
    if (this.#yielding) return;
    for (let count = 0; count < MESSAGES_PER_TURN; count++) {
      const lengths = (this.#lengths ??= this.#take(LENGTHS_BYTES));
      if (!lengths) return;
      const jsonBytes = lengths.readUInt32LE(0);
      const frame = this.#take(jsonBytes + lengths.readUInt32LE(4));
      if (!frame) return;
      this.#lengths = undefined;
      this.receive(JSON.parse(frame.toString("utf8", 0, jsonBytes)) as In, frame.subarray(jsonBytes));
    }
    this.#yielding = true;
    setImmediate(() => {
      this.#yielding = false;
      this.#read();
    });
  }

  /** A pipe that has ended gives what it has, which is too little if its writer was killed in mid-message. */
  #take(length: number): Buffer | undefined {
    const bytes = this.pipe.read(length) as Buffer | null;
    return bytes?.length === length ? bytes : undefined;
  }
}
