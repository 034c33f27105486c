// What differs between Node and browsers.

/** The part of the standard WebSocket that the client uses. `ws` has it too. */
export interface Socket {
  binaryType: string;
  readonly bufferedAmount: number;
  onopen: (() => void) | null;
  onmessage: ((event: { data: unknown }) => void) | null;
  onerror: ((event: { message?: string }) => void) | null;
  onclose: ((event: { code: number; reason: string }) => void) | null;
  send(data: Uint8Array): void;
  close(code?: number): void;
  /** Only in `ws`: closes without waiting for the other side. */
  terminate?(): void;
}

const host = globalThis as {
  WebSocket?: new (url: string) => Socket;
  process?: { versions?: { node?: string } };
  setImmediate?: (callback: () => void) => unknown;
};

export async function openSocket(url: string): Promise<Socket> {
  if (host.process?.versions?.node === undefined && host.WebSocket) {
    return Object.assign(new host.WebSocket(url), { binaryType: "arraybuffer" });
  }
  const { WebSocket } = await import("ws");
  return new WebSocket(url, { perMessageDeflate: false }) as unknown as Socket;
}

export function nowUs(): number {
  return performance.now() * 1000;
}

/** Runs when the callers of this turn have all had their say. */
export function atEndOfTurn(callback: () => void): void {
  if (host.setImmediate) host.setImmediate(callback);
  else queueMicrotask(callback);
}

/** Runs after waiting messages have been read. Timers come before I/O, so after a stall one alone would misjudge. */
export function afterIo(callback: () => void): void {
  if (host.setImmediate) host.setImmediate(callback);
  else setTimeout(callback, 0);
}
