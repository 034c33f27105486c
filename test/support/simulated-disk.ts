// A folder in memory that keeps apart what was flushed and what was only written, so that a test can crash it.
import type { Disk, DiskFile } from "../../server/durability/disk.js";
import type { VirtualClock } from "../../server/scheduler/virtual-clock.js";

interface Content {
  written: Buffer;
  flushed: Buffer;
}

export class SimulatedDisk implements Disk {
  /** How long a flush takes on the clock. */
  flushUs = 200;
  /** While set, every write and flush throws it. */
  failure: Error | undefined;
  flushes = 0;
  readonly #files = new Map<string, Content>();
  #durableFiles = new Map<string, Content>();

  constructor(
    private readonly clock: VirtualClock | undefined = undefined,
    files: Record<string, Uint8Array> = {},
  ) {
    for (const [name, bytes] of Object.entries(files)) {
      this.#files.set(name, { written: Buffer.from(bytes), flushed: Buffer.from(bytes) });
    }
    this.#durableFiles = new Map(this.#files);
  }

  /** What a power cut at this instant would leave. */
  afterPowerCut(): Record<string, Buffer> {
    return Object.fromEntries([...this.#durableFiles].map(([name, { flushed }]) => [name, Buffer.from(flushed)]));
  }

  /** What the death of the process alone would leave. */
  afterKill(): Record<string, Buffer> {
    return Object.fromEntries([...this.#files].map(([name, { written }]) => [name, Buffer.from(written)]));
  }

  pathOf(name: string) {
    return `/simulated/${name}`;
  }

  async list() {
    return [...this.#files.keys()];
  }

  async read(name: string, offset = 0, length = Infinity) {
    return Buffer.from(this.#files.get(name)!.written.subarray(offset, offset + length));
  }

  async open(name: string): Promise<DiskFile> {
    if (!this.#files.has(name)) this.#files.set(name, { written: Buffer.alloc(0), flushed: Buffer.alloc(0) });
    const content = this.#files.get(name)!;
    return {
      write: async (bytes, offset) => {
        this.#check();
        // A new buffer each time, since `flushed` may be the old one.
        content.written = Buffer.concat([content.written], Math.max(content.written.length, offset + bytes.length));
        content.written.set(bytes, offset);
      },
      truncate: async (size) => {
        this.#check();
        content.written = Buffer.concat([content.written], size);
      },
      flush: async () => {
        const { written } = content;
        await this.clock?.sleep(this.flushUs);
        this.#check();
        content.flushed = written;
        this.flushes++;
      },
      close: async () => undefined,
    };
  }

  async rename(from: string, to: string) {
    this.#files.set(to, this.#files.get(from)!);
    this.#files.delete(from);
  }

  async remove(name: string) {
    this.#files.delete(name);
  }

  async flushFolder() {
    this.#check();
    this.#durableFiles = new Map(this.#files);
  }

  #check() {
    if (this.failure) throw this.failure;
  }
}
