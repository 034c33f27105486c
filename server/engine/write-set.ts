import { DueError } from "../../proto/errors.js";
import type { IndexKey } from "../storage/keys.js";
import { type PartialCells, withChanges } from "../storage/schema.js";
import type { StoredTable, Write } from "../storage/table.js";

/** Up to this many, a search through all the writes is faster than making a Map. */
const SEARCHED_WRITES_MAX = 12;
/** What a write costs to log and install, apart from its text and bytes, in the bytes that take as long. */
const WRITE_WEIGHT = 1_000;

/** An attempt's writes, at most one for each row. Nobody else sees them before the commit. */
export class WriteSet {
  readonly writes: Write[] = [];
  /** The sum of {@link weightOf} all that was added. */
  weight = 0;
  #byTable: Map<StoredTable, Map<IndexKey, Write>> | undefined;

  constructor(private readonly rowsMax: number) {}

  find(table: StoredTable, key: IndexKey): Write | undefined {
    if (this.#byTable) return this.#byTable.get(table)?.get(key);
    for (const write of this.writes) if (write.key === key && write.table === table) return write;
    return undefined;
  }

  add(table: StoredTable, key: IndexKey, kind: Write["kind"], cells: PartialCells): void {
    this.weight += weightOf(cells);
    const earlier = this.find(table, key);
    if (earlier) {
      earlier.cells = kind === "update" ? withChanges(earlier.cells, cells) : cells;
      if (kind !== "update") earlier.kind = kind;
      return;
    }
    if (this.writes.length === this.rowsMax) {
      throw new DueError("limit_exceeded", `a transaction may write at most ${this.rowsMax} rows`);
    }
    const write = { table, key, kind, cells };
    this.writes.push(write);
    if (this.#byTable) this.#index(write);
    else if (this.writes.length > SEARCHED_WRITES_MAX) for (const each of this.writes) this.#index(each);
  }

  #index(write: Write): void {
    let byKey = (this.#byTable ??= new Map<StoredTable, Map<IndexKey, Write>>()).get(write.table);
    if (!byKey) this.#byTable.set(write.table, (byKey = new Map<IndexKey, Write>()));
    byKey.set(write.key, write);
  }
}

/** Roughly the nanoseconds that a write takes to commit. */
export function weightOf(cells: PartialCells): number {
  let weight = WRITE_WEIGHT;
  for (const cell of cells) if (typeof cell === "string" || cell instanceof Uint8Array) weight += cell.length;
  return weight;
}
