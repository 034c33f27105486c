import { type Counts, NO_COUNTS } from "../driver/driver.js";
import { count, percent } from "./format.js";

/** One line that rewrites itself on a terminal. Elsewhere it is a new line, less often. */
export class Progress {
  readonly #intervalMs: number;
  #shownAtMs = -Infinity;

  constructor(
    private readonly stream: NodeJS.WriteStream,
    private readonly prefix = "",
  ) {
    this.#intervalMs = stream.isTTY ? 250 : 2_000;
  }

  show(text: string): void {
    if (performance.now() - this.#shownAtMs >= this.#intervalMs) this.#write(text);
  }

  /** Shows a driver's rates while `run` lasts. */
  async watch<Value>(
    phase: string,
    counts: () => Counts,
    durationS: number,
    run: () => Promise<Value>,
  ): Promise<Value> {
    const startMs = performance.now();
    let last = { atMs: startMs, ...NO_COUNTS };
    const timer = setInterval(() => {
      const { offered, settled, onTime } = counts();
      const atMs = performance.now();
      const perS = (change: number): string => `${count((1000 * change) / (atMs - last.atMs))}/s`;
      const rates = `offered ${perS(offered - last.offered)}, on time ${perS(onTime - last.onTime)}`;
      const missed = settled > last.settled ? percent(1 - (onTime - last.onTime) / (settled - last.settled)) : "-";
      this.#write(`${phase}: ${((atMs - startMs) / 1000).toFixed(0)} of ${durationS} s, ${rates}, missed ${missed}`);
      last = { atMs, offered, settled, onTime };
    }, this.#intervalMs);
    return run().finally(() => clearInterval(timer));
  }

  clear(): void {
    if (this.stream.isTTY) this.stream.write("\r\x1b[K");
  }

  #write(text: string): void {
    const line = this.prefix + text;
    this.#shownAtMs = performance.now();
    this.stream.write(this.stream.isTTY ? `\r\x1b[K${line.slice(0, (this.stream.columns || 80) - 1)}` : `${line}\n`);
  }
}
