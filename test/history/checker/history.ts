// What the checker is told: the operations of each transaction, with the results that it was given.

export interface Row {
  readonly id: number;
  /** The column of the secondary index. */
  readonly group: number;
  /** No two writes have the same tag, so a row that is read names its writer. */
  readonly tag: number;
}

/** The rows whose `by` is from `low` to `high`, both included, in the order of `by` and then of `id`. */
export interface Range {
  readonly by: "id" | "group";
  readonly low: number;
  readonly high: number;
  readonly reverse?: boolean;
  readonly limit?: number;
}

export type Write = { readonly table: string; readonly id: number } & (
  | { readonly kind: "put" | "insert"; readonly group: number; readonly tag: number }
  | { readonly kind: "update"; readonly group?: number; readonly tag: number }
  | { readonly kind: "delete" }
);

export type Operation =
  | Write
  | { readonly kind: "get"; readonly table: string; readonly id: number }
  | ({ readonly kind: "scan"; readonly table: string } & Range);

/** A `get` gives a row or nothing, and a `scan` gives rows. A write says whether it took effect. */
export type Result = Row | undefined | readonly Row[] | boolean;

export interface Step {
  readonly operation: Operation;
  readonly result: Result;
  /** For a system that writes in place: when. Otherwise a write counts from its transaction's `answeredAt`. */
  readonly installedAt?: number;
}

/** One run of a body. A transaction that restarts appears once for each. */
export interface Transaction {
  readonly name: string;
  readonly committed: boolean;
  readonly steps: readonly Step[];
  readonly client?: number;
  /** When it was sent and answered, on any one scale. */
  readonly sentAt: number;
  readonly answeredAt: number;
}

/** Rows by table. */
export type State = Readonly<Record<string, readonly Row[]>>;

export interface History {
  readonly initial: State;
  readonly transactions: readonly Transaction[];
  /** Each table in the order of `id`. */
  readonly final?: State;
}

export interface Anomaly {
  readonly kind:
    | "aborted read"
    | "intermediate read"
    | "wrong result"
    | "cycle"
    | "phantom"
    | "real-time order"
    | "own commit unseen"
    | "wrong final state";
  readonly explanation: string;
}

export function isWrite(operation: Operation): operation is Write {
  return operation.kind !== "get" && operation.kind !== "scan";
}

/** The row that a write leaves in the place of `row`, if it takes effect. */
export function rowAfter(write: Write, row: Row | undefined): Row | undefined {
  return write.kind === "delete"
    ? undefined
    : { id: write.id, group: write.group ?? row?.group ?? NaN, tag: write.tag };
}

export function isInRange(row: Row, { by, low, high }: Range) {
  return low <= row[by] && row[by] <= high;
}

export function compareInScan(a: Row, b: Row, { by, reverse }: Range) {
  return (a[by] - b[by] || a.id - b.id) * (reverse ? -1 : 1);
}

export function describeOperation(operation: Operation) {
  if (operation.kind !== "scan") return `${operation.kind} of ${operation.table}[${operation.id}]`;
  const { table, by, low, high, reverse, limit } = operation;
  const manner = `${reverse ? ", reversed" : ""}${limit === undefined ? "" : `, limit ${limit}`}`;
  return `scan of ${table}[${by} ${low}..${high}${manner}]`;
}
