// Plans a `from` clause with its `where`. Each condition goes as far down as it can. Inner joins start from the input
// that looks smallest and add the smallest that a condition connects. There are no statistics but the tables' sizes.
import type { StoredTable } from "../../storage/table.js";
import { allOf, columnsOf, dependsOnlyOn, type Expression, isFixed, moveColumns } from "../expression.js";
import type { IndexAccess, KeyBound, Ordering, Plan, Scan } from "../plan.js";
import { type AccessChoice, chooseAccess } from "./access.js";
import { type JoinSource, provides, type Source, type TableSource } from "./source.js";

/** The shares of rows that are guessed to have one value of an index, to lie in a range, and to pass a filter. */
const EQUAL_SHARE = 0.01;
const RANGE_SHARE = 0.25;
const FILTER_SHARE = 0.5;
const DERIVED_ROWS = 1_000;
/** A search of an index costs about as much as scanning and hashing this many rows. */
const LOOKUP_COST_ROWS = 4;

export interface FromPlan {
  readonly plan: Plan;
  readonly width: number;
  /** Rewrites an expression to be over the plan's rows. */
  readonly place: (expression: Expression) => Expression;
  /** Whether the rows come in the order asked for. */
  readonly sorted: boolean;
}

interface Planned {
  readonly plan: Plan;
  /** The number of the column at each position of its rows. */
  readonly layout: readonly number[];
  readonly rows: number;
  /** Set for a lone table, which a join may prefer to search. */
  readonly table?: {
    readonly source: TableSource;
    readonly conditions: readonly Expression[];
    readonly rowsRead: number;
  };
}

/** `uses` are the expressions that will be placed. Columns that none of them needs are left behind. */
export function planFrom(
  source: Source,
  conditions: readonly Expression[],
  uses: readonly Expression[],
  sizeOf: (table: StoredTable) => number,
  order: readonly Ordering[] = [],
): FromPlan {
  // Sizes matter only to joins, and a plan that asks for one has to be made again when it changes.
  const planner = new JoinPlanner(columnsOf(uses), source.kind === "join" ? sizeOf : () => 1);
  const { plan, layout } =
    source.kind === "table" ? planner.table(source, conditions, order) : planner.plan(source, conditions);
  const sorted = source.kind === "table" && (plan as Scan).access.direction !== undefined;
  return { plan, width: layout.length, place: placer(layout), sorted };
}

function placer(layout: readonly number[]): (expression: Expression) => Expression {
  return (expression) => moveColumns(expression, (column) => layout.indexOf(column));
}

function within(layout: readonly number[]): (expression: Expression) => boolean {
  return (expression) => dependsOnlyOn(expression, (column) => layout.includes(column));
}

/** Removes and returns the conditions that pass a test. */
function take(conditions: Expression[], passes: (condition: Expression) => boolean): Expression[] {
  const all = conditions.splice(0);
  return all.filter((condition) => passes(condition) || !conditions.push(condition));
}

function takeFor(source: Source, conditions: Expression[]): Expression[] {
  return take(conditions, (condition) => dependsOnlyOn(condition, (column) => provides(source, column)));
}

function filtered(input: Planned, conditions: readonly Expression[]): Planned {
  const condition = allOf(conditions.map(placer(input.layout)));
  if (!condition) return input;
  return {
    plan: { kind: "filter", input: input.plan, condition },
    layout: input.layout,
    rows: input.rows * FILTER_SHARE,
  };
}

class JoinPlanner {
  constructor(
    /** The columns that something above the scans uses. A join adds its own before it plans its inputs. */
    private readonly needed: Set<number>,
    private readonly sizeOf: (table: StoredTable) => number,
  ) {}

  plan(source: Source, conditions: readonly Expression[]): Planned {
    if (source.kind === "table") return this.table(source, conditions, []);
    if (source.kind === "join") return source.outer ? this.#outer(source, conditions) : this.#inner(source, conditions);
    const layout = Array.from({ length: source.width }, (_, at) => source.first + at);
    const rows = source.plan.kind === "values" ? source.plan.rows.length : DERIVED_ROWS;
    return filtered({ plan: source.plan, layout, rows }, conditions);
  }

  table(source: TableSource, conditions: readonly Expression[], order: readonly Ordering[]): Planned {
    const choice = chooseAccess(source, conditions, order);
    const plan = this.#scan(source, conditions, choice);
    const { equal, lower, upper } = choice.access;
    const share = EQUAL_SHARE ** equal.length * (lower ? RANGE_SHARE : 1) * (upper ? RANGE_SHARE : 1);
    const rowsRead = choice.unique ? 1 : Math.max(2, this.sizeOf(source.table) * share);
    const layout = plan.columns.map((position) => source.first + position);
    return { plan, layout, rows: rowsRead * (plan.filter ? FILTER_SHARE : 1), table: { source, conditions, rowsRead } };
  }

  #scan(source: TableSource, conditions: readonly Expression[], { access, used }: AccessChoice): Scan {
    const { table, first, ignoresAge } = source;
    const width = table.schema.columns.length;
    const stored = conditions.map((condition) => moveColumns(condition, (column) => column - first));
    const rest = stored.filter((_, at) => !used.includes(conditions[at]!));
    const keyFilter = allOf(stored.filter((condition) => !rest.includes(condition)));
    const columns = [...this.needed].filter((column) => provides(source, column)).map((column) => column - first);
    columns.sort((a, b) => a - b);
    const usesAgeColumns = [...columns, ...columnsOf(rest)].some((position) => position >= width);
    return { kind: "scan", table, width, access, keyFilter, filter: allOf(rest), columns, usesAgeColumns, ignoresAge };
  }

  /** `where` can go only to the side that is kept, and `on` only to the other. */
  #outer(source: JoinSource, conditions: readonly Expression[]): Planned {
    const where = [...conditions];
    const on = [...source.conditions];
    const forLeft = takeFor(source.left, where);
    const forRight = takeFor(source.right, on);
    columnsOf([...where, ...on], this.needed);
    return filtered(this.#join(this.plan(source.left, forLeft), this.plan(source.right, forRight), on, true), where);
  }

  #inner(source: JoinSource, conditions: readonly Expression[]): Planned {
    const pending = [...conditions];
    const flatten = (part: Source): Source[] => {
      if (part.kind !== "join" || part.outer) return [part];
      pending.push(...part.conditions);
      return [...flatten(part.left), ...flatten(part.right)];
    };
    const parts = flatten(source).map((part) => [part, takeFor(part, pending)] as const);
    columnsOf(pending, this.needed);
    const inputs = parts.map(([part, own]) => this.plan(part, own)).sort((a, b) => a.rows - b.rows);

    let joined = inputs.shift()!;
    while (inputs.length > 0) {
      const { layout } = joined;
      const connected = inputs.findIndex((input) => pending.some(within([...layout, ...input.layout])));
      const next = inputs.splice(Math.max(0, connected), 1)[0]!;
      joined = this.#join(joined, next, take(pending, within([...layout, ...next.layout])), false);
    }
    return filtered(joined, pending);
  }

  #join(left: Planned, right: Planned, conditions: readonly Expression[], outer: boolean): Planned {
    const lookup = this.#lookupJoin(left, right, conditions, outer);
    return (
      lookup ??
      (outer || right.rows <= left.rows
        ? hashJoin(left, right, conditions, outer)
        : hashJoin(right, left, conditions, outer))
    );
  }

  #lookupJoin(left: Planned, right: Planned, conditions: readonly Expression[], outer: boolean): Planned | undefined {
    if (!right.table || left.rows * LOOKUP_COST_ROWS > right.table.rowsRead) return undefined;
    const { source, conditions: own } = right.table;
    const choice = chooseAccess(source, [...conditions, ...own], [], within(left.layout));
    if (!choice.access.equal.some((key) => "values" in key && !key.values.every(isFixed))) return undefined;
    const scan = { ...this.#scan(source, own, choice), columns: (right.plan as Scan).columns };
    const layout = [...left.layout, ...right.layout];
    const condition = allOf(conditions.filter((each) => !choice.used.includes(each)).map(placer(layout)));
    const access = placeAccess(scan.access, placer(left.layout));
    const plan: Plan = { kind: "lookupJoin", left: left.plan, right: { ...scan, access }, outer, condition };
    return { plan, layout, rows: left.rows * (choice.unique ? 1 : LOOKUP_COST_ROWS) };
  }
}

function placeAccess(access: IndexAccess, place: (expression: Expression) => Expression): IndexAccess {
  const placeBound = (bound: KeyBound | undefined): KeyBound | undefined =>
    bound && { ...bound, value: place(bound.value) };
  const equal = access.equal.map((key) => ("values" in key ? { values: key.values.map(place) } : key));
  return { ...access, equal, lower: placeBound(access.lower), upper: placeBound(access.upper) };
}

function hashJoin(left: Planned, right: Planned, conditions: readonly Expression[], outer: boolean): Planned {
  const leftKeys: Expression[] = [];
  const rightKeys: Expression[] = [];
  const rest = conditions.filter((condition) => {
    if (condition.kind !== "compare" || condition.operator !== "=") return true;
    const [a, b] = within(left.layout)(condition.args[0]!) ? condition.args : condition.args.toReversed();
    if (!within(left.layout)(a!) || !within(right.layout)(b!)) return true;
    leftKeys.push(placer(left.layout)(a!));
    rightKeys.push(placer(right.layout)(b!));
    return false;
  });
  const layout = [...left.layout, ...right.layout];
  const condition = allOf(rest.map(placer(layout)));
  const rightWidth = right.layout.length;
  return {
    plan: { kind: "hashJoin", left: left.plan, right: right.plan, rightWidth, leftKeys, rightKeys, outer, condition },
    layout,
    rows: leftKeys.length > 0 ? Math.max(left.rows, right.rows) : left.rows * right.rows,
  };
}
