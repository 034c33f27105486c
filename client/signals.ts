/** Watches each AbortSignal with one listener however many calls share it, since Node warns at the eleventh. */
export class Signals<Call> {
  readonly #watched = new Map<AbortSignal, { calls: Set<Call>; listener: () => void }>();

  constructor(private readonly onAbort: (call: Call) => void) {}

  add(signal: AbortSignal, call: Call): void {
    let watch = this.#watched.get(signal);
    if (!watch) {
      const calls = new Set<Call>();
      this.#watched.set(signal, (watch = { calls, listener: () => calls.forEach(this.onAbort) }));
      signal.addEventListener("abort", watch.listener);
    }
    watch.calls.add(call);
  }

  remove(signal: AbortSignal, call: Call): void {
    const watch = this.#watched.get(signal);
    if (!watch?.calls.delete(call) || watch.calls.size > 0) return;
    signal.removeEventListener("abort", watch.listener);
    this.#watched.delete(signal);
  }
}
