// The contract between the engine and a concurrency-control protocol.
//
// The engine keeps each attempt's writes in a private workspace, and reads only committed rows. Before every read or
// write it asks the attempt's Guard. A Guard that answers false has either restarted the attempt, or will `wake` it
// later, and the engine then asks again. A commit that is allowed is logged and made visible before anything else runs.
import type { Urgency } from "../scheduler/urgency.js";

/** Names one index of one table. Keys are compared only within a space. */
export type Space = number;
/** Ordered by `<`. It need not be the key of a row that exists. */
export type Key = number | string;

/** From `low` up to, but not including, `high`. */
export interface Range {
  readonly low: Key;
  readonly high: Key;
}

/** One attempt of a transaction, as a protocol sees it. */
export interface Contender {
  readonly urgency: Urgency;
  /** Ends the attempt at once, which calls its Guard's `end`. Another follows if there is time. */
  restart(): void;
  /** Makes it ask again for what it was refused. A needless call is harmless. */
  wake(): void;
}

export interface Guard {
  read(space: Space, key: Key): boolean;
  /** Covers the keys that are absent too, or phantoms would slip in. */
  readRange(space: Space, range: Range): boolean;
  /** A write that follows no read of its key is blind. */
  write(space: Space, key: Key): boolean;
  mayCommit(): boolean;
  /** The attempt's urgency has dropped, because it is soft and late. */
  onDemoted(): void;
  end(committed: boolean): void;
}

export interface Protocol {
  begin(contender: Contender): Guard;
  /** The locks or other entries that it holds. Zero when no transaction is running. */
  readonly size: number;
}

export interface ProtocolContext {
  /** Runs a chore in the background, a little at a time, until it returns false. */
  defer(chore: () => boolean): void;
}

/** For reading a snapshot, which nothing can disturb. */
export const UNGUARDED: Guard = {
  read: () => true,
  readRange: () => true,
  write: () => true,
  mayCommit: () => true,
  onDemoted: () => undefined,
  end: () => undefined,
};
