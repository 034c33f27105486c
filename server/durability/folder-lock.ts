import { once } from "node:events";
import { stat } from "node:fs/promises";
import { createServer } from "node:net";
import { DueError } from "../../proto/errors.js";

/**
 * Keeps a second server off a data folder, and returns the function that lets go. The lock is a socket name that the
 * system frees with the process, so SIGKILL leaves nothing to clean up. Known gaps: only Linux and Windows have such
 * names, and containers with separate networks do not share them.
 */
export async function lockFolder(folder: string): Promise<() => void> {
  const prefix = { linux: "\0", win32: "\\\\.\\pipe\\" }[process.platform as string];
  if (prefix === undefined) return () => undefined;
  const { dev, ino } = await stat(folder, { bigint: true });
  const lock = createServer((socket) => socket.destroy()).unref();
  try {
    // Without `exclusive`, the workers of a cluster would share one socket, and each would think that it had the lock.
    const path = `${prefix}duedb-${dev.toString()}-${ino.toString()}`;
    await once(lock.listen({ path, exclusive: true }), "listening");
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code !== "EADDRINUSE") throw cause;
    throw new DueError("folder_in_use", `another duedb server is using the data folder ${folder}`, { cause });
  }
  return () => lock.close();
}
