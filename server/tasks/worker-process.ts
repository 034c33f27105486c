// A worker as a real process, which cannot outlive this one.
//
// Nothing inside a worker can promise that: an endless loop never sees its pipe close, and SIGSTOP halts a watchdog
// thread with the rest. So each worker has a guard, a second process that only waits on a pipe from the server and
// kills the worker when that closes, as it does however the server ends. A worker that loses its guard is killed too.
import { type ChildProcess, spawn } from "node:child_process";
import { existsSync } from "node:fs";
import type { Duplex } from "node:stream";
import { Channel } from "./channel.js";
import type { Load, ToServer, ToWorker } from "./messages.js";
import type { Launch } from "./worker.js";

/** Set to its number in each worker. */
export const WORKER_VARIABLE = "DUEDB_WORKER";
export const PIPE_FD = 3;

export function processLauncher(program: string, load: Load): Launch {
  return (number, receive, onExit) => {
    const env = { ...process.env, [WORKER_VARIABLE]: String(number) };
    const worker = spawn(process.execPath, [program], { env, stdio: ["ignore", "inherit", "inherit", "pipe"] });
    const kill = (): void => void worker.kill("SIGKILL");
    const ended = endOf(worker);
    if (worker.pid === undefined) {
      void ended.then(onExit);
      return { pid: undefined, send: () => undefined, kill };
    }
    const guard = spawnGuard(worker.pid);
    const guardEnded = endOf(guard).then(kill);
    const pipe = worker.stdio[PIPE_FD] as Duplex;
    void ended.then(async (how) => {
      // At once, since the worker's id may now go to another process.
      guard.kill("SIGKILL");
      pipe.destroy();
      await guardEnded;
      onExit(how);
    });
    const channel = new Channel<Load | ToWorker, ToServer>(pipe, receive);
    channel.send(load);
    return { pid: worker.pid, send: (message, bytes) => channel.sendBatched(message, bytes), kill };
  };
}

/** A shell takes a fortieth of Node's memory. Either ignores the signals that go to a whole terminal or service. */
export function spawnGuard(pid: number, shell = existsSync("/bin/sh")): ChildProcess {
  const inShell = `trap "" HUP INT QUIT TERM; read line; kill -KILL ${pid}`;
  const inNode = `for (const name of ["HUP", "INT", "QUIT", "TERM"]) process.on("SIG" + name, () => {});
    process.stdin.on("close", () => process.kill(${pid}, "SIGKILL")).resume();`;
  const [program, ...args] = shell ? ["/bin/sh", "-c", inShell] : [process.execPath, "-e", inNode];
  return spawn(program, args, { stdio: ["pipe", "ignore", "ignore"] });
}

function endOf(child: ChildProcess): Promise<string> {
  return new Promise((end) => {
    child.on("error", (error) => end(`could not be run: ${error.message}`));
    child.on("exit", (code, signal) => end(signal ? `was killed by ${signal}` : `exited with code ${code!}`));
  });
}
