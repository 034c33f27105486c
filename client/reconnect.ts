import type { DueError } from "../proto/errors.js";
import { Link, type LinkOptions } from "./link.js";

const FIRST_DELAY_MS = 50;
export const DELAY_MS_MAX = 2_000;

/** Anywhere up to a bound that doubles, so that clients which lost one server do not all come back in step. */
export function backoffMs(failures: number, random = Math.random()): number {
  return random * Math.min(DELAY_MS_MAX, FIRST_DELAY_MS * 2 ** failures);
}

/** Tries until it has a connection, or the signal stops it. */
export async function reconnect(
  url: string,
  options: LinkOptions,
  signal: AbortSignal,
  onFailure: (error: DueError) => void,
): Promise<Link | undefined> {
  for (let failures = 0; ; failures++) {
    await sleep(backoffMs(failures), signal);
    if (signal.aborted) return undefined;
    const link = await Link.open(url, options, signal).catch((error: unknown) => onFailure(error as DueError));
    if (link) return link;
  }
}

function sleep(ms: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const wake = (): void => {
      clearTimeout(timer);
      signal.removeEventListener("abort", wake);
      resolve();
    };
    const timer = setTimeout(wake, signal.aborted ? 0 : ms);
    signal.addEventListener("abort", wake);
  });
}
