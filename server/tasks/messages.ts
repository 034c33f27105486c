// What a server and its workers say to each other. Both are the same build of duedb, so this is no public contract.
//
// A run is offered, and starts only once its worker has accepted. So a worker that is dead or stopped never takes a
// cycle away from one that is merely slow, and one that wakes up late does not work through offers that have lapsed.
import type { TaskTimes } from "../../proto/task-report.js";

export type ToWorker =
  | { kind: "offer"; run: number }
  /** Sent again, with the next attempt, after a conflict. */
  | { kind: "start"; run: number; attempt: number; task: string; cycle: number }
  /** With a `wire.Error` if the step failed, and else its value. */
  | { kind: "reply"; run: number; attempt: number; step: number; failed: boolean }
  | { kind: "end"; run: number }
  /** Answered with `idle` as soon as no body is running. */
  | { kind: "ping" };

/** The first message to a new process. */
export interface Load {
  kind: "load";
  app: string;
  /** What was planned for. The module may have been changed since. */
  tasks: readonly TaskTimes[];
  stepBytesMax: number;
}

export interface Thrown {
  message: string;
  stack?: string;
}

export type ToServer =
  | { kind: "ready" }
  | { kind: "unfit"; why: string }
  | { kind: "accept"; run: number }
  /** With a `wire.Step`. */
  | { kind: "step"; run: number }
  | { kind: "threw"; run: number; attempt: number; thrown: Thrown }
  | { kind: "unhandled"; thrown: Thrown }
  | { kind: "idle" };

export type Send<Message> = (message: Message, bytes?: Uint8Array) => void;
export type Receive<Message> = (message: Message, bytes: Uint8Array) => void;
