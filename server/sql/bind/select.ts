// Binds a `select`, a `values` or a set operation, and builds its plan around the planner's joins and scans.
import type { Node, SelectStmt } from "libpg-query";
import { describe } from "../../../proto/errors.js";
import { invalidSql, unsupported } from "../errors.js";
import { column, conjunctsOf, contains, type Expression, sameExpression } from "../expression.js";
import { ASSIGNMENT } from "../functions/casts.js";
import type { Ordering, Plan, RowLimit, Sort } from "../plan.js";
import { planFrom } from "../planner/joins.js";
import { limitPlan } from "../planner/limit.js";
import { printExpression } from "../print.js";
import { type Binding, checkComparable } from "./binding.js";
import { ExpressionBinder, referenceOf, type SubqueryBinder, withoutAggregates } from "./expressions.js";
import { FromBinder } from "./from.js";
import { Grouping } from "./grouping.js";
import { as, featureOf, itemsOf, only } from "./nodes.js";
import { convertColumns, outputsOf, project, type Query } from "./query.js";
import { type NamedColumn, Scope } from "./scope.js";
import { bindTargets } from "./targets.js";

const TAIL = ["sortClause", "limitCount", "limitOffset", "limitOption", "op"] as const;
const CLAUSES = ["distinctClause", "targetList", "fromClause", "whereClause", "groupClause", "havingClause"] as const;

export function expressionBinder(binding: Binding, scope: Scope): ExpressionBinder {
  return new ExpressionBinder(binding, scope, subqueryBinder(binding, false));
}

function subqueryBinder(binding: Binding, showsAge: boolean): SubqueryBinder {
  return (node, outer) => bindQuery(binding, as("SelectStmt", node), showsAge, outer);
}

/** `showsAge` is set where the rows are on their way to the caller, who may have asked for stale ones to be flagged. */
export function bindQuery(binding: Binding, node: SelectStmt, showsAge: boolean, outer?: Scope): Query {
  return binding.nested(() => {
    if (node.limitOption === "LIMIT_OPTION_WITH_TIES") throw unsupported(featureOf(node.limitOption));
    const noColumns = expressionBinder(binding, new Scope([], outer));
    let query: Query;
    if (node.op === "SETOP_NONE" && !node.valuesLists) {
      query = bindSelect(binding, only(node, [...TAIL, ...CLAUSES]), showsAge, outer);
    } else {
      query = node.valuesLists
        ? bindValues(noColumns, only(node, [...TAIL, "valuesLists"]).valuesLists!)
        : bindSetOperation(binding, only(node, [...TAIL, "all", "larg", "rarg"]), showsAge, outer);
      query = sortResult(binding, query, node.sortClause ?? [], outer);
    }
    if (!node.limitCount && !node.limitOffset) return query;
    const bound = (part: Node | undefined, clause: string): Expression | undefined => {
      return part && binding.coerce(noColumns.plain(part, clause), "integer", clause, ASSIGNMENT);
    };
    const limit: RowLimit = { count: bound(node.limitCount, "limit"), offset: bound(node.limitOffset, "offset") };
    return { ...query, plan: limitPlan(query.plan, limit) };
  });
}

function bindSelect(binding: Binding, node: SelectStmt, showsAge: boolean, outer: Scope | undefined): Query {
  if (node.distinctClause?.some((item) => Object.keys(item).length > 0)) throw unsupported("distinct on");
  const from = new FromBinder(binding, outer, subqueryBinder(binding, false), subqueryBinder(binding, showsAge));
  const { source, scope } = from.bind(node.fromClause ?? []);
  const binder = expressionBinder(binding, scope);
  const conditions = conjunctsOf(binder.condition(node.whereClause, "where"));
  const given = bindTargets(binder, node.targetList ?? [], showsAge);
  const targets = given.map((target) => ({ ...target, expression: binding.settle(target.expression) }));
  const keys = (node.groupClause ?? []).map((item) => {
    return withoutAggregates(bindKey(binder, item, targets, "group by"), "group by");
  });
  const having = node.havingClause && binder.boolean(node.havingClause, "having");
  const order = bindOrder(binder, node.sortClause ?? [], targets);
  const { outputs, sortKeys } = withSortColumns(targets, order);
  if (node.distinctClause) {
    if (outputs.length > targets.length) throw invalidSql("with distinct, order by can use only what is selected");
    for (const output of outputs) checkComparable(output, "distinct");
  }

  let plan: Plan;
  let sorted = false;
  if (having || keys.length > 0 || outputs.some((output) => contains(output, ({ kind }) => kind === "aggregate"))) {
    const grouping = new Grouping(keys, scope, having ? [...outputs, having] : outputs);
    const { plan: input, place } = planFrom(
      source,
      conditions,
      [...grouping.keys, ...grouping.aggregates],
      binding.sizeOf,
    );
    const aggregates = grouping.aggregates.map((each) => ({ ...each, args: each.args.map(place) }));
    plan = { kind: "aggregate", input, keys: grouping.keys.map(place), aggregates };
    if (having) plan = { kind: "filter", input: plan, condition: grouping.over(having) };
    plan = project(plan, grouping.keys.length + aggregates.length, outputs.map(grouping.over));
  } else {
    const planned = planFrom(source, conditions, outputs, binding.sizeOf, order);
    plan = project(planned.plan, planned.width, outputs.map(planned.place));
    sorted = planned.sorted;
  }
  if (node.distinctClause) plan = { kind: "distinct", input: plan };
  if (!sorted && order.length > 0) plan = { kind: "sort", input: plan, keys: sortKeys };
  const columns = targets.map(({ name, expression: { type }, tellsAge }, at) => {
    return {
      name,
      type,
      tellsAge,
      untyped: given[at]!.expression.type === "unknown" ? given[at]!.expression : undefined,
    };
  });
  return {
    plan: project(
      plan,
      outputs.length,
      columns.map(({ name, type }, at) => column(type, at, name)),
    ),
    columns,
  };
}

/** An item of `group by` or `order by`: an expression, or the number or name of a selected column. */
function bindKey(binder: ExpressionBinder, node: Node, targets: readonly NamedColumn[], clause: string): Expression {
  let key: Expression | undefined;
  if ("A_Const" in node) {
    key = targets[(node.A_Const.ival?.ival ?? 0) - 1]?.expression;
    if (!key) throw invalidSql(`a constant in ${clause} must be the number of a selected column`);
  } else if ("ColumnRef" in node) {
    const { qualifier, name } = referenceOf(node.ColumnRef);
    // Where a name is both an input and an output, `group by` means the first and `order by` the second.
    const meansInput = qualifier !== undefined || (clause === "group by" && binder.scope.has(name ?? ""));
    const named = meansInput ? [] : targets.filter((target) => target.name === name);
    key = named[0]?.expression;
    if (named.some(({ expression }) => !sameExpression(expression, key!))) {
      throw invalidSql(`${describe(name)} in ${clause} is ambiguous`);
    }
  }
  key ??= binder.binding.settle(binder.bind(node));
  checkComparable(key, clause);
  return key;
}

function bindOrder(binder: ExpressionBinder, items: readonly Node[], targets: readonly NamedColumn[]): Ordering[] {
  return items.map((item) => {
    const { node, sortby_dir, sortby_nulls } = only(as("SortBy", item), ["node", "sortby_dir", "sortby_nulls"]);
    const descending = sortby_dir === "SORTBY_DESC";
    const nullsFirst = sortby_nulls === "SORTBY_NULLS_DEFAULT" ? descending : sortby_nulls === "SORTBY_NULLS_FIRST";
    return { expression: bindKey(binder, node!, targets, "order by"), descending, nullsFirst };
  });
}

/** What is selected, then whatever else the sort needs. */
function withSortColumns(
  targets: readonly NamedColumn[],
  order: readonly Ordering[],
): { outputs: Expression[]; sortKeys: Sort["keys"] } {
  const outputs = targets.map(({ expression }) => expression);
  const sortKeys = order.map((key) => {
    let at = outputs.indexOf(key.expression);
    if (at < 0) at = outputs.findIndex((output) => sameExpression(output, key.expression));
    if (at < 0) at = outputs.push(key.expression) - 1;
    return { ...key, expression: column(key.expression.type, at, printExpression(key.expression)) };
  });
  return { outputs, sortKeys };
}

function sortResult(binding: Binding, query: Query, items: readonly Node[], outer: Scope | undefined): Query {
  if (items.length === 0) return query;
  const columns = query.columns.map(({ name, type }, at) => ({ name, expression: column(type, at, name) }));
  const order = bindOrder(expressionBinder(binding, new Scope([{ name: "", columns }], outer)), items, columns);
  const { outputs, sortKeys } = withSortColumns(columns, order);
  if (outputs.length > columns.length) {
    throw unsupported("an expression in the order by of a set operation or of values", "name or number a column");
  }
  return { ...query, plan: { kind: "sort", input: query.plan, keys: sortKeys } };
}

export function valueRows(lists: readonly Node[]): Node[][] {
  const rows = lists.map(itemsOf);
  if (rows.some((row) => row.length !== rows[0]!.length))
    throw invalidSql("the rows of values must all have one length");
  return rows;
}

function bindValues(binder: ExpressionBinder, lists: readonly Node[]): Query {
  const given = valueRows(lists).map((row) => row.map((item) => binder.plain(item, "values")));
  const byColumn = given[0]!.map((_, at) =>
    binder.binding.unify(
      given.map((row) => row[at]!),
      "values",
    ),
  );
  return {
    plan: { kind: "values", rows: given.map((_, row) => byColumn.map((values) => values[row]!)) },
    columns: byColumn.map((values, at) => ({ name: `column${at + 1}`, type: values[0]!.type })),
  };
}

function bindSetOperation(binding: Binding, node: SelectStmt, showsAge: boolean, outer: Scope | undefined): Query {
  const name = node.op === "SETOP_UNION" ? "union" : node.op === "SETOP_INTERSECT" ? "intersect" : "except";
  const all = node.all === true;
  // Ages would make equal rows differ.
  const sides = [node.larg!, node.rarg!].map((side) =>
    bindQuery(binding, side, showsAge && name === "union" && all, outer),
  );
  const [first, second] = sides.map(outputsOf) as [Expression[], Expression[]];
  if (first.length !== second.length) throw invalidSql(`both sides of ${name} must have the same number of columns`);
  const types = first.map((output, at) => binding.commonType([output, second[at]!], name));
  if (name !== "union" || !all) for (const type of types) checkComparable({ type }, name);
  const [{ plan: left, columns }, { plan: right }] = sides.map((side) => convertColumns(binding, side, types)) as [
    Query,
    Query,
  ];
  if (name !== "union") return { plan: { kind: name, all, left, right }, columns };
  const both: Plan = { kind: "append", left, right };
  return { plan: all ? both : { kind: "distinct", input: both }, columns };
}
