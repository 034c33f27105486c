// Reading the parse tree so that nothing in it is ever ignored: each reader lists the fields that it handles, and any
// other field, even one that a later PostgreSQL adds, refuses the statement.
import type { Alias, Node, RangeVar } from "libpg-query";
import { unsupported } from "../errors.js";

/** What users call the parser's nodes, fields and values, where that differs from the name itself. */
const FEATURES: Readonly<Record<string, string>> = {
  A_ArrayExpr: "an array",
  A_Indirection: "a subscript or a field of a value",
  AEXPR_SIMILAR: "similar to",
  ARRAY_SUBLINK: "an array",
  AT_AddConstraint: "alter table add constraint",
  AT_AlterColumnType: "alter column type",
  AT_ColumnDefault: "a column default",
  AT_DropColumn: "alter table drop column",
  AT_DropNotNull: "alter column drop not null",
  AT_SetNotNull: "alter column set not null",
  CONSTR_CHECK: "a check constraint",
  CONSTR_DEFAULT: "a column default",
  CONSTR_EXCLUSION: "an exclusion constraint",
  CONSTR_FOREIGN: "a foreign key",
  CONSTR_GENERATED: "a generated column",
  CONSTR_IDENTITY: "an identity column",
  CONSTR_UNIQUE: "a unique constraint",
  CollateClause: "collate",
  CreateSeqStmt: "create sequence",
  CreateTrigStmt: "create trigger",
  CurrentOfExpr: "where current of",
  GroupingFunc: "grouping",
  GroupingSet: "grouping sets, rollup or cube",
  JOIN_FULL: "full join",
  LIMIT_OPTION_WITH_TIES: "fetch with ties",
  MultiAssignRef: "assigning to a list of columns",
  RangeTableSample: "tablesample",
  RowExpr: "a row value such as (a, b)",
  SetToDefault: "default in this place",
  TableLikeClause: "create table like",
  TransactionStmt: "transaction control (begin, commit, rollback, savepoint)",
  VariableSetStmt: "set",
  VariableShowStmt: "show",
  ViewStmt: "create view",
  accessMethod: "an access method (using)",
  agg_order: "order by in an aggregate",
  agg_within_group: "within group",
  arrayBounds: "an array",
  behavior: "cascade",
  bsval: "a bit string",
  catalogname: "a database-qualified name",
  coldeflist: "a column definition list",
  collClause: "collate",
  collation: "collate",
  concurrent: "concurrently",
  conname: "a named constraint",
  defnamespace: "a qualified option",
  expr: "an index on an expression",
  fromClause: "update from",
  func_variadic: "variadic",
  groupDistinct: "group by distinct",
  including: "include",
  indexIncludingParams: "include",
  indexspace: "a tablespace",
  indirection: "a subscript or a field of a column",
  inh: "only",
  inhRelations: "inherits or partition of",
  intoClause: "select into",
  isNatural: "natural join",
  is_rowsfrom: "rows from",
  join_using_alias: "an alias for using",
  lockingClause: "for update or for share",
  missing_ok: "if exists in this statement",
  nulls_ordering: "nulls first or last in an index",
  ofTypename: "create table of",
  oncommit: "on commit",
  opclass: "an operator class",
  ordering: "a descending index",
  ordinality: "with ordinality",
  over: "a window function (over)",
  override: "overriding",
  partspec: "partition by",
  relpersistence: "a temporary or unlogged table",
  schemaname: "a schema-qualified name",
  tableSpace: "a tablespace",
  tablespacename: "a tablespace",
  typmods: "a length, precision or unit on a type",
  unique: "a unique index",
  useOp: "order by using",
  usingClause: "delete using",
  whereClause: "where on an index",
  windowClause: "a window definition",
  withClause: "with (a common table expression)",
};

/** What to write instead, for those that people try first. */
const HINTS: Readonly<Record<string, string>> = {
  TransactionStmt: "each statement is a transaction, and db.transaction holds several",
  TruncateStmt: "use delete",
  schemaname: "use the bare name; duedb_tables and duedb_columns describe the tables",
  typmods: "leave it out, and use round or left where a value has to be cut",
};

/** Places in the text, which mean nothing. */
const POSITIONS = new Set(["location", "list_start", "list_end", "rexpr_list_start", "rexpr_list_end"]);

export function featureOf(name: string): string {
  if (Object.hasOwn(FEATURES, name)) return FEATURES[name]!;
  const bare = name.replace(/^(AT|CONSTR|OBJECT|SVFOP)_|(Stmt|Expr|Clause)$/g, "");
  return bare.replace(/(?<=[a-z])(?=[A-Z])|_/g, " ").toLowerCase();
}

/** Refuses a node that has any field but those `handled`, and those that have their `usual` values. */
export function only<Fields extends object, Handled extends keyof Fields>(
  node: Fields,
  handled: readonly Handled[],
  usual: Partial<Fields> = {},
): Pick<Fields, Handled> {
  for (const field of Object.keys({ ...node, ...usual }) as (keyof Fields & string)[]) {
    if (handled.includes(field as Handled) || POSITIONS.has(field) || node[field] === usual[field]) continue;
    throw refusalOf(field);
  }
  return node;
}

export function refuse(node: Node): never {
  throw refusalOf(Object.keys(node)[0]!);
}

function refusalOf(name: string): Error {
  return unsupported(featureOf(name), HINTS[name]);
}

type KindOf<Each> = Each extends unknown ? keyof Each : never;
type Contents<Kind extends KindOf<Node>> = Extract<Node, Record<Kind, unknown>>[Kind];

/** The contents of a node that has to be of one kind. */
export function as<Kind extends KindOf<Node>>(kind: Kind, node: Node): Contents<Kind> {
  return kind in node ? (node as Extract<Node, Record<Kind, unknown>>)[kind] : refuse(node);
}

export function itemsOf(node: Node): Node[] {
  return as("List", node).items ?? [];
}

export function namesOf(nodes: readonly Node[] = []): string[] {
  return nodes.map((node) => as("String", node).sval ?? "");
}

/** The name of a function, an operator or a type. The parser itself qualifies those that have special syntax. */
export function builtInName(nodes: readonly Node[] | undefined): string {
  const names = namesOf(nodes);
  if (names.length === 1 || (names.length === 2 && names[0] === "pg_catalog")) return names.at(-1)!;
  throw unsupported(featureOf("schemaname"));
}

export function relationOf(node: RangeVar): { name: string; alias: Alias | undefined } {
  const { relname, alias } = only(node, ["relname", "alias"], { inh: true, relpersistence: "p" });
  return { name: relname!, alias };
}
