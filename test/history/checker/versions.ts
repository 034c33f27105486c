// The committed versions of each row, and what each result says about which of them its transaction saw.
import {
  compareInScan,
  type History,
  isInRange,
  isWrite,
  type Range,
  type Row,
  rowAfter,
  type Step,
  type Transaction,
} from "./history.js";

/** The writer of every row's first version. */
export const INITIAL = -1;

interface Version {
  /** Its place among the committed transactions. */
  readonly writer: number;
  /** Absence is a version too. */
  readonly row: Row | undefined;
}

export interface Chain {
  readonly table: string;
  readonly id: number;
  /** Oldest first. */
  readonly versions: Version[];
}

/** What one step showed of one row that its transaction had not written. */
export interface Observation {
  readonly reader: number;
  readonly step: Step;
  readonly chain: Chain;
  /** The row itself, if the step gave it. */
  readonly seen?: Row;
  /** Whether the step would have had its result, had this been the row. */
  fits(row: Row | undefined): boolean;
}

export class Versions {
  readonly #tables = new Map<string, Map<number, Chain>>();

  constructor(
    initial: History["initial"],
    private readonly committed: readonly Transaction[],
  ) {
    for (const [table, rows] of Object.entries(initial)) {
      this.#tables.set(table, new Map());
      for (const row of rows) this.#chain(table, row.id).versions[0] = { writer: INITIAL, row };
    }
    const writes = committed.flatMap(({ steps, answeredAt }, writer) =>
      steps.flatMap(({ operation, result, installedAt = answeredAt }) =>
        isWrite(operation) && result ? { operation, writer, installedAt } : [],
      ),
    );
    for (const { operation, writer } of writes.sort((a, b) => a.installedAt - b.installedAt)) {
      const { versions } = this.#chain(operation.table, operation.id);
      const last = versions.at(-1)!;
      if (last.writer === writer) versions.pop();
      versions.push({ writer, row: rowAfter(operation, last.row) });
    }
  }

  get chains() {
    return [...this.#tables.values()].flatMap((chains) => [...chains.values()]);
  }

  observations() {
    const all: Observation[] = [];
    this.committed.forEach(({ steps }, reader) => {
      const written = new Set<Chain>();
      for (const step of steps) {
        const observe = (chain: Chain, fits: Observation["fits"], seen?: Row) => {
          if (!written.has(chain)) all.push({ reader, step, chain, fits, seen });
        };
        const { operation, result } = step;
        if (operation.kind === "scan") {
          const rows = result as Row[];
          for (const seen of rows) observe(this.#chain(operation.table, seen.id), sameAs(seen), seen);
          const isMissed = passedOver(operation, rows);
          const fits = (row: Row | undefined) => !row || !isMissed(row);
          const given = new Set(rows.map(({ id }) => id));
          for (const chain of this.#tables.get(operation.table)!.values()) {
            if (!given.has(chain.id) && !chain.versions.every(({ row }) => fits(row))) observe(chain, fits);
          }
          continue;
        }
        const chain = this.#chain(operation.table, operation.id);
        if (operation.kind === "get") {
          observe(chain, sameAs(result as Row | undefined), result as Row | undefined);
          continue;
        }
        const existed = operation.kind === "insert" ? !result : result;
        if (operation.kind !== "put") observe(chain, (row) => (row !== undefined) === existed);
        if (result) written.add(chain);
      }
    });
    return all;
  }

  #chain(table: string, id: number) {
    const chains = this.#tables.get(table)!;
    if (!chains.has(id)) chains.set(id, { table, id, versions: [{ writer: INITIAL, row: undefined }] });
    return chains.get(id)!;
  }
}

function sameAs(seen: Row | undefined) {
  return (row: Row | undefined) => row?.tag === seen?.tag;
}

/** Whether a scan went past a row's place. One that reached its limit says nothing of what lies beyond its last row. */
function passedOver(range: Range, rows: readonly Row[]) {
  const last = rows.at(-1);
  const stopped = rows.length === range.limit;
  return (row: Row) =>
    isInRange(row, range) && (!stopped || (last !== undefined && compareInScan(row, last, range) < 0));
}
