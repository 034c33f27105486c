// A range scan, a batch of index entries at a time. Between batches it keeps only a key, so the index may change.
import { DueError } from "../../proto/errors.js";
import { spaceOf } from "../concurrency/protocol.js";
import { Heap } from "../scheduler/heap.js";
import type { Cell } from "../storage/cells.js";
import { type IndexKey, type KeyRange, successor } from "../storage/keys.js";
import type { ScanPlan } from "../storage/ranges.js";
import type { StoredTable, Write } from "../storage/table.js";
import { BLOCKED, type Routine } from "./step.js";
import type { Workspace } from "./workspace.js";

const BATCH_ENTRIES = 64;

/** A row that the scanning transaction has written, under its key in the scanned index. */
interface OwnRow {
  readonly key: IndexKey;
  readonly write: Write;
  heapIndex: number;
}

export function* scan(workspace: Workspace, table: StoredTable, plan: ScanPlan, rowsMax: number): Routine<unknown[]> {
  const { index, reverse, limit } = plan;
  const precedes = (a: IndexKey, b: IndexKey): boolean => (reverse ? a > b : a < b);
  const own = new Heap<OwnRow>((a, b) => precedes(a.key, b.key));
  yield* gatherOwnRows(workspace, table, plan, own);

  const rows: unknown[] = [];
  const emit = (cells: Cell[]): void => {
    if (rows.length === rowsMax) {
      throw new DueError("limit_exceeded", `a scan may return at most ${rowsMax} rows; page through with limit`);
    }
    rows.push(table.schema.toRow(cells));
  };

  for (let rest = plan.range; rest.low < rest.high && rows.length < limit;) {
    const count = Math.min(BATCH_ENTRIES, limit - rows.length);
    const { keys, slots } = table.entries(index, rest, reverse, count);

    // Merge the stored entries with the transaction's own rows, up to `count` of both together.
    const batch: (number | OwnRow)[] = [];
    let last: IndexKey | undefined;
    for (let next = 0; ;) {
      const ownRow = own.first;
      const takeOwn = ownRow && (next === keys.length || !precedes(keys[next]!, ownRow.key));
      const key = takeOwn ? ownRow.key : keys[next];
      if (key === undefined || batch.length === count) break;
      if (takeOwn) own.remove(ownRow);
      batch.push(takeOwn ? ownRow : next);
      if (key === keys[next]) next++;
      last = key;
    }

    // Only what was passed over is guarded, so a scan with a limit does not hold the whole range.
    const [covered, beyond] = splitAfter(rest, batch.length === count ? last : undefined, reverse);
    const passed = slots.filter((_, at) => isWithin(keys[at]!, covered));
    if (!mayRead(workspace, table, index, covered, passed)) {
      for (const item of batch) if (typeof item !== "number") own.push(item);
      yield BLOCKED;
      continue;
    }
    for (const item of batch) {
      const cells =
        typeof item === "number"
          ? storedRow(workspace, table, index, keys[item]!, slots[item]!)
          : (workspace.get(table, item.write.key) as Cell[]);
      if (cells) emit(cells);
    }
    rest = beyond;
    if (rest.low < rest.high && rows.length < limit) yield;
  }
  return rows;
}

function* gatherOwnRows(workspace: Workspace, table: StoredTable, plan: ScanPlan, own: Heap<OwnRow>): Routine<void> {
  const index = table.schema.indexes[plan.index]!;
  for (const [at, write] of workspace.writeSet.writes.entries()) {
    if (at % BATCH_ENTRIES === BATCH_ENTRIES - 1) yield;
    if (write.table !== table || write.kind === "delete") continue;
    const key = plan.index === 0 ? write.key : index.keyOf(workspace.get(table, write.key) as Cell[]);
    if (isWithin(key, plan.range)) own.push({ key, write, heapIndex: -1 });
  }
}

/** In a secondary index the range guards against rows that enter it, and each row's key against its change. */
function mayRead({ guard }: Workspace, table: StoredTable, index: number, range: KeyRange, slots: number[]): boolean {
  if (!guard.readRange(spaceOf(table, index), range)) return false;
  return index === 0 || slots.every((slot) => guard.read(spaceOf(table, 0), table.keyAt(slot)));
}

/** The row of an entry, unless the entry is that of another version, or the transaction has written the row. */
function storedRow(
  workspace: Workspace,
  table: StoredTable,
  index: number,
  key: IndexKey,
  slot: number,
): Cell[] | undefined {
  const cells = workspace.committedAt(table, slot);
  const { writeSet } = workspace;
  if (!cells || (index > 0 && table.schema.indexes[index]!.keyOf(cells) !== key)) return undefined;
  return writeSet.writes.length > 0 && writeSet.find(table, table.schema.primary.keyOf(cells)) ? undefined : cells;
}

/** The part of a range up to and including `last`, in the scan's direction, and the part beyond. */
function splitAfter({ low, high }: KeyRange, last: IndexKey | undefined, reverse: boolean): [KeyRange, KeyRange] {
  const border = reverse ? (last ?? low) : last === undefined ? high : successor(last);
  const below = { low, high: border };
  const above = { low: border, high };
  return reverse ? [above, below] : [below, above];
}

function isWithin(key: IndexKey, { low, high }: KeyRange): boolean {
  return low <= key && key < high;
}
