// Runs random commits, snapshots, staged commits and reclamation against a model that copies the table at each commit.
import { deepStrictEqual } from "node:assert";
import { expect, test } from "vitest";
import { StagedCommit } from "../../server/storage/staged-commit.js";
import { type Snapshot, Store } from "../../server/storage/store.js";
import type { Write } from "../../server/storage/table.js";
import { seededDice } from "../proto/properties.js";
import { definition, entryCounts, get, put, remove, type Row, scan, sortedBy, update } from "./fixtures.js";

const IDS = 12;
const INDEXES = [["id"], ["sector"], ["label", "sector"]];

interface Change {
  readonly id: unknown;
  readonly write: Write;
  /** The row after the write, given the row before. */
  after(row: Row | undefined): Row | undefined;
}

class Trial {
  readonly store = new Store();
  readonly table;
  /** The rows after each commit. */
  readonly states = [new Map<unknown, Row>()];
  readonly snapshots: Snapshot[] = [];
  readonly unfinished: StagedCommit[] = [];
  staging: { staged: StagedCommit; changes: Change[] } | undefined;
  readonly ids: unknown[];

  constructor(
    idType: "integer" | "text",
    readonly roll: (bound: number) => number,
  ) {
    const columns = { id: idType, sector: "integer", label: "text?", payload: "bytes" } as const;
    this.table = this.store.define(16, definition(columns, ["id"], INDEXES.slice(1)));
    this.ids = Array.from({ length: IDS }, (_, n) => (idType === "text" ? `a key with a tail ${n}` : n));
  }

  get last(): number {
    return this.states.length - 1;
  }

  step(): void {
    const { roll, store, snapshots, unfinished } = this;
    const choice = roll(12);
    if (choice < 4) this.#commit(this.#changes());
    else if (choice < 6) this.#stage();
    else if (choice === 6) store.markDurable(store.durable + roll(this.last - store.durable + 1));
    else if (choice === 7) store.reclaim(roll(20));
    else if (choice === 8 && snapshots.length < 2) snapshots.push(store.pin(this.#recentCommit()));
    else if (choice === 8) store.unpin(snapshots.splice(roll(snapshots.length), 1)[0]!);
    else if (choice === 9) this.check(snapshots[roll(3)]?.asOf ?? this.#recentCommit());
    else if (unfinished.length > 0) {
      const at = roll(unfinished.length);
      if (!unfinished[at]!.finish(1 + roll(6))) unfinished.splice(at, 1);
    }
  }

  /** Only one way of reading each time, since reading installs the staged writes that it meets. */
  check(asOf: number): void {
    const state = this.states[asOf]!;
    const index = INDEXES[this.roll(INDEXES.length + 2)];
    const id = this.ids[this.roll(IDS)];
    if (index) deepStrictEqual(scan(this.table, { index }, asOf), sortedBy(state.values(), [...index, "id"]));
    else deepStrictEqual(get(this.table, id, asOf), state.get(id));
  }

  settle(): void {
    if (this.staging) this.unfinished.push(this.staging.staged);
    for (const staged of this.unfinished) staged.finish(Infinity);
    for (const snapshot of this.snapshots) this.store.unpin(snapshot);
    this.store.markDurable(this.last);
    this.store.reclaim(Infinity);
  }

  #recentCommit(): number {
    return this.store.durable + this.roll(this.last - this.store.durable + 1);
  }

  /** Writes to different rows. A staged update has read its row, so nobody else writes that one meanwhile. */
  #changes(): Change[] {
    const { roll, table } = this;
    const held = this.staging?.changes.filter(({ write }) => write.kind === "update").map(({ id }) => id) ?? [];
    const ids = new Set(Array.from({ length: 1 + roll(4) }, () => this.ids[roll(IDS)]));
    return [...ids]
      .filter((id) => !held.includes(id))
      .map((id): Change => {
        const label = [null, "", "a long label", "another long label"][roll(4)];
        const fields = { sector: roll(3), label, payload: new Uint8Array(roll(30)).fill(roll(256)) };
        const kind = roll(3);
        if (kind === 0) return { id, write: remove(table, id), after: () => undefined };
        if (kind === 1 || !this.states[this.last]!.has(id)) {
          return { id, write: put(table, { id, ...fields }), after: () => ({ id, ...fields }) };
        }
        const some = Object.fromEntries(Object.entries(fields).filter(() => roll(2) === 0));
        return { id, write: update(table, id, some), after: (row) => ({ ...row, ...some }) };
      });
  }

  #commit(changes: Change[], staged?: StagedCommit): void {
    const state = new Map(this.states[this.last]);
    this.states.push(state);
    staged?.publish(this.last);
    for (const { id, write, after } of changes) {
      if (!staged) this.table.install(write, this.last);
      const row = after(state.get(id));
      if (row) state.set(id, row);
      else state.delete(id);
    }
  }

  #stage(): void {
    if (!this.staging) {
      this.staging = { staged: new StagedCommit(), changes: this.#changes() };
      for (const { write } of this.staging.changes) this.staging.staged.reserve(write);
      return;
    }
    const { staged, changes } = this.staging;
    this.staging = undefined;
    if (this.roll(4) > 0) this.#commit(changes, staged);
    this.unfinished.push(staged);
  }
}

test.each(["integer", "text"] as const)("each reader sees exactly its commit, in a table with %s keys", (idType) => {
  for (let seed = 1; seed <= 30; seed++) {
    const trial = new Trial(idType, seededDice(seed));
    try {
      for (let step = 0; step < 600; step++) trial.step();
    } catch (cause) {
      throw new Error(`seed ${seed} failed after commit ${trial.last}`, { cause });
    }
    trial.settle();
    const rows = trial.states[trial.last]!;
    expect(scan(trial.table), `seed ${seed}`).toEqual(sortedBy(rows.values(), ["id"]));
    // Nothing is left behind: no old version, no backlog, and one entry in each index for each row.
    expect([trial.table.oldVersions, trial.table.backlogs.length], `seed ${seed}`).toEqual([0, 0]);
    expect(entryCounts(trial.table), `seed ${seed}`).toEqual([rows.size, rows.size, rows.size]);
  }
});
