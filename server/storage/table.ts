// One table: its rows, their versions and its indexes. It knows nothing of locks.
//
// A version is labelled with the number of the commit that wrote it. The newest sits in the row's slot, and older ones
// in the history. An index keeps an entry while any version uses it, so a reader checks each entry that it meets
// against the version that it sees. A slot belongs to its primary key, and lasts as long as that key's entry.
import { Arena } from "./arena.js";
import type { Cell } from "./cells.js";
import { PAGE_ROWS } from "./columns.js";
import { History, NO_ENTRY } from "./history.js";
import type { IndexKey, KeyRange } from "./keys.js";
import { RowPages } from "./row-pages.js";
import { type PartialCells, type TableDefinition, TableSchema, withChanges } from "./schema.js";
import { type Entries, NOT_FOUND, Tree } from "./tree.js";

/** The commit that wrote the row; negated if it deleted it; zero if there has been none. */
const VERSION = 0;
/** The history entry of the version before; in a free slot, the next free slot. */
const OLDER = 1;
/** Reads the newest version, whatever its number. */
export const LATEST = Infinity;

export interface Write {
  readonly table: StoredTable;
  readonly key: IndexKey;
  kind: "put" | "update" | "delete";
  cells: PartialCells;
}

/** Committed writes that have not reached their slots yet. See staged-commit.ts. */
export interface Backlog {
  installSlot(slot: number): void;
}

export class StoredTable {
  schema: TableSchema;
  /** Oldest first. */
  readonly backlogs: Backlog[] = [];
  readonly #arena = new Arena();
  readonly #rows = new RowPages(this.#arena, 2);
  readonly #history = new History(this.#arena);
  readonly #trees: Tree[] = [];
  #isKeyColumn: boolean[] = [];
  #slotCount = 0;
  #firstFreeSlot = NOT_FOUND;

  constructor(
    readonly id: number,
    definition: TableDefinition,
  ) {
    this.schema = new TableSchema(definition);
    this.#growToSchema();
  }

  get oldVersions(): number {
    return this.#history.size;
  }

  get bytesHeld(): number {
    const rowBytes = this.#arena.bytesHeld + this.#rows.bytesHeld + this.#history.rows.bytesHeld;
    return this.#trees.reduce((sum, tree) => sum + tree.bytesHeld, rowBytes);
  }

  /** Appends nullable columns and indexes, in one go. No transaction may be running. */
  extend(definition: TableDefinition): void {
    this.reclaim(LATEST, Infinity);
    this.schema = new TableSchema(definition);
    this.#growToSchema();
  }

  /** The slot of a primary key, or NOT_FOUND. A slot may hold no row. */
  find(key: IndexKey): number {
    return this.#trees[0]!.find(key);
  }

  entries(index: number, range: KeyRange, reverse: boolean, count: number): Entries {
    return this.#trees[index]!.read(range, reverse, count);
  }

  /** The primary key that a slot belongs to. */
  keyAt(slot: number): IndexKey {
    const cells: PartialCells = [];
    for (const { position } of this.schema.primary.columns) cells[position] = this.#rows.columns[position]!.get(slot);
    return this.schema.primary.keyOf(cells);
  }

  /** The last commit that wrote or deleted the row. */
  versionAt(slot: number): number {
    return Math.abs(this.#signedVersion(slot));
  }

  existsAt(slot: number): boolean {
    return this.#signedVersion(slot) > 0;
  }

  /** The row as it stood after commit `asOf`. Its bytes are views, valid until the table next changes. */
  cellsAt(slot: number, asOf: number): Cell[] | undefined {
    const version = this.#signedVersion(slot);
    if (Math.abs(version) > asOf) return this.#history.cellsAsOf(this.#rows.header(slot, OLDER), asOf);
    return version > 0 ? this.#rows.cells(slot) : undefined;
  }

  /** The newest of the commits that wrote or deleted the row, among those that count; or zero. */
  lastChange(slot: number, counts: (commit: number) => boolean): number {
    const version = this.versionAt(slot);
    return counts(version) ? version : this.#history.lastChange(this.#rows.header(slot, OLDER), counts);
  }

  /** Makes a write the newest version of its row. */
  install(write: Write, version: number): void {
    const slot = this.find(write.key);
    if (slot !== NOT_FOUND) {
      this.#catchUp(slot);
      this.installAt(slot, write, version);
    } else if (write.kind !== "delete") {
      this.installAt(this.#addSlot(write.cells), write, version);
    }
  }

  installAt(slot: number, { kind, cells }: Write, version: number): void {
    const previous = this.#rows.header(slot, VERSION);
    if (previous > 0) this.#retire(slot, kind, cells, version);
    else if (kind === "put") this.#acquireKeys(cells, slot);
    else if (kind === "delete") return;
    else throw new Error(`an update of ${this.schema.name} reached a row that is gone`);

    this.#rows.setHeader(slot, VERSION, kind === "delete" ? -version : version);
    for (let position = 0; position < cells.length; position++) {
      const cell = cells[position];
      if (cell !== undefined && !this.#isKeyColumn[position]) this.#rows.columns[position]!.set(slot, cell);
    }
  }

  /**
   * Makes the slot and the index entries that a write will need, without changing what any reader sees.
   * They last until {@link unreserve} is given the keys that this returns.
   */
  reserve({ key, kind, cells }: Write): { slot: number; keys: IndexKey[] } {
    let slot = this.find(key);
    if (slot === NOT_FOUND) slot = this.#addSlot(cells);
    const row = kind === "update" ? withChanges(this.cellsAt(slot, LATEST)!, cells) : cells;
    const keys = kind === "delete" ? [key] : this.schema.indexes.map((index) => index.keyOf(row));
    for (const [index, indexKey] of keys.entries()) this.#trees[index]!.acquire(indexKey, slot);
    return { slot, keys };
  }

  unreserve(keys: readonly IndexKey[]): void {
    for (const [index, key] of keys.entries()) this.#releaseKey(index, key);
  }

  /** Drops up to `count` versions that were replaced by commit `horizon` or before. Says whether more remain. */
  reclaim(horizon: number, count: number): boolean {
    for (let done = 0; this.#history.hasGarbage(horizon); done++) {
      if (done === count) return true;
      this.#history.shift(this.#releaseKeys);
    }
    return false;
  }

  #signedVersion(slot: number): number {
    this.#catchUp(slot);
    return this.#rows.header(slot, VERSION);
  }

  #catchUp(slot: number): void {
    if (this.backlogs.length > 0) for (const backlog of this.backlogs) backlog.installSlot(slot);
  }

  /** Moves the row's present version to the history, and gives the indexes the keys of the next. */
  #retire(slot: number, kind: Write["kind"], cells: PartialCells, version: number): void {
    const rows = this.#rows;
    const history = this.#history;
    const lastUses = kind === "delete" ? 2 ** this.#trees.length - 1 : this.#changeKeys(slot, cells);
    const entry = history.push(rows.header(slot, VERSION), version, rows.header(slot, OLDER), lastUses);
    const oldSlot = history.slotOf(entry);
    for (let position = 0; position < rows.columns.length; position++) {
      // An unchanged cell is borrowed from the newer version, which always outlives the older.
      const replaced = !this.#isKeyColumn[position] && (kind === "delete" || cells[position] !== undefined);
      history.rows.columns[position]!.copy(oldSlot, rows.columns[position]!, slot, replaced);
    }
    rows.setHeader(slot, OLDER, entry);
  }

  /** Returns a bit for each secondary index whose key the changes alter. */
  #changeKeys(slot: number, changes: PartialCells): number {
    let changed = 0;
    let before: Cell[] | undefined;
    for (let position = 1; position < this.#trees.length; position++) {
      const index = this.schema.indexes[position]!;
      if (!index.isTouchedBy(changes)) continue;
      before ??= this.#rows.cells(slot);
      const key = index.keyOf(withChanges(before, changes));
      if (key === index.keyOf(before)) continue;
      this.#trees[position]!.acquire(key, slot);
      changed |= 1 << position;
    }
    return changed;
  }

  #acquireKeys(cells: PartialCells, slot: number): void {
    for (let index = 0; index < this.#trees.length; index++) {
      this.#trees[index]!.acquire(this.schema.indexes[index]!.keyOf(cells), slot);
    }
  }

  readonly #releaseKeys = (cells: Cell[], lastUses: number): void => {
    // The primary key goes last, since freeing the slot frees bytes that `cells` is a view of.
    for (let index = this.#trees.length - 1; index >= 0; index--) {
      if (lastUses & (1 << index)) this.#releaseKey(index, this.schema.indexes[index]!.keyOf(cells));
    }
  };

  #releaseKey(index: number, key: IndexKey): void {
    const slot = this.#trees[index]!.release(key);
    if (index > 0 || slot === NOT_FOUND) return;
    for (const { position } of this.schema.primary.columns) this.#rows.columns[position]!.release(slot);
    this.#rows.setHeader(slot, VERSION, 0);
    this.#rows.setHeader(slot, OLDER, this.#firstFreeSlot);
    this.#firstFreeSlot = slot;
  }

  #addSlot(cells: PartialCells): number {
    let slot = this.#firstFreeSlot;
    if (slot !== NOT_FOUND) {
      this.#firstFreeSlot = this.#rows.header(slot, OLDER);
    } else {
      if (this.#slotCount === this.#rows.pageCount * PAGE_ROWS) this.#rows.addPage();
      slot = this.#slotCount++;
    }
    this.#rows.setHeader(slot, OLDER, NO_ENTRY);
    for (const { position } of this.schema.primary.columns) this.#rows.columns[position]!.set(slot, cells[position]!);
    return slot;
  }

  #growToSchema(): void {
    const { columns, indexes } = this.schema;
    this.#isKeyColumn = columns.map((column) => column.inKey);
    for (const column of columns.slice(this.#rows.columns.length)) {
      this.#rows.addColumn(column);
      this.#history.rows.addColumn(column);
    }
    for (const index of indexes.slice(this.#trees.length)) {
      const tree = new Tree(index.numeric);
      for (let slot = 0; slot < this.#slotCount; slot++) {
        if (this.existsAt(slot)) tree.acquire(index.keyOf(this.#rows.cells(slot)), slot);
      }
      this.#trees.push(tree);
    }
  }
}
