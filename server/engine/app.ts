// The functions with which an app is defined. They check what they are given, and return plain frozen data.
import { checkName, checkOptions, checkPriority, isObject, tableNames } from "../../proto/checks.js";
import { describe, DueError } from "../../proto/errors.js";
import type { Columns, Table } from "../../proto/tables.js";
import type { App, Procedure, ProcedureOptions, Procedures, Tx } from "../../proto/tx.js";
import { BASE_TYPES } from "../storage/cells.js";
import { INDEXES_MAX } from "../storage/schema.js";

export interface TableOptions<Of extends Columns, KeyColumns> {
  columns: Of;
  /** The columns of the primary key, which cannot be nullable or `json`. */
  key: KeyColumns;
  /** The columns of each secondary index, which cannot be `json`. */
  indexes?: readonly (readonly (keyof Of & string)[])[];
}

type Body<Args, Result> = (tx: Tx, args: Args) => Result | Promise<Result>;

/** Defines a table. The result is the handle through which `tx` and the client know its types. */
export function table<
  const Name extends string,
  const Of extends Columns,
  const KeyColumns extends readonly (keyof Of & string)[],
>(name: Name, options: TableOptions<Of, KeyColumns>): Table<Name, Of, KeyColumns> {
  const where = `table ${describe(checkName("a table's name", name))}`;
  checkOptions(where, options, ["columns", "key", "indexes"], "invalid_app");
  const { columns, key, indexes = [] } = options;
  if (!isObject(columns)) throw invalid(`${where} needs columns, such as { id: "integer" }`);
  for (const [column, type] of Object.entries(columns)) {
    checkName("a column's name", column);
    if (!BASE_TYPES.some((base) => type === base || type === `${base}?`)) {
      throw invalid(`${name}.${column} has the type ${describe(type)}; the types are ${BASE_TYPES.join(", ")}`);
    }
  }
  checkIndex(`the key of ${where}`, columns, key);
  const nullable = key.find((column) => columns[column]!.endsWith("?"));
  if (nullable !== undefined) throw invalid(`the key of ${where} cannot have the nullable column ${nullable}`);
  if (!isArray(indexes) || indexes.length > INDEXES_MAX) {
    throw invalid(`the indexes of ${where} must be an array of at most ${INDEXES_MAX} arrays of columns`);
  }
  for (const index of indexes) checkIndex(`an index of ${where}`, columns, index);
  const twice = firstRepeat([key, ...indexes].map((index) => JSON.stringify(index)));
  if (twice !== undefined) throw invalid(`${where} has two indexes on ${twice}, counting its key`);
  return Object.freeze({ name, columns, key, indexes });
}

/**
 * Defines a procedure: a transaction that runs in the server. Its body is run again if it loses a conflict, so it must
 * have no outside effects. Throwing rolls it back.
 */
export function procedure<Args = undefined, Result = unknown>(body: Body<Args, Result>): Procedure<Args, Result>;
export function procedure<Args = undefined, Result = unknown>(
  options: ProcedureOptions,
  body: Body<Args, Result>,
): Procedure<Args, Result>;
export function procedure(first: ProcedureOptions | Body<never, unknown>, second?: Body<never, unknown>): Procedure {
  const [options, body] = typeof first === "function" ? [{}, first] : [first, second];
  checkOptions("a procedure's options", options, ["priority", "reads", "writes"], "invalid_app");
  if (typeof body !== "function") throw invalid(`a procedure's body must be a function, got ${describe(body)}`);
  if (options.priority !== undefined) checkPriority(options.priority);
  tableNames("reads", options.reads);
  tableNames("writes", options.writes);
  return Object.freeze({ ...options, body });
}

/** Gathers tables and procedures into an app, to be a module's default export or given to `createServer`. */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type
export function defineApp<Tables extends Table = never, Named extends Procedures = {}>(app: {
  tables?: readonly Tables[];
  procedures?: Named;
}): App<Tables, Named> {
  checkOptions("the app", app, ["tables", "procedures"], "invalid_app");
  const { tables = [], procedures = {} as Named } = app;
  if (!isArray(tables)) throw invalid(`the app's tables must be an array, got ${describe(tables)}`);
  for (const handle of tables) {
    if (!isObject(handle)) throw invalid(`each of the app's tables must come from table(), got ${describe(handle)}`);
    const { name, ...options } = handle as Table;
    table(name, options);
  }
  const twice = firstRepeat(tables.map(({ name }) => name));
  if (twice !== undefined) throw invalid(`the app has two tables named ${describe(twice)}`);
  if (!isObject(procedures)) throw invalid(`the app's procedures must be an object, got ${describe(procedures)}`);
  for (const [name, defined] of Object.entries<unknown>(procedures)) {
    if (!isObject(defined)) throw invalid(`${describe(name)} must come from procedure(), got ${describe(defined)}`);
    checkName("a procedure's name", name);
    const { body, ...options } = defined;
    procedure(options, body as Body<never, unknown>);
  }
  return Object.freeze({ tables, procedures });
}

function checkIndex(what: string, columns: Columns, names: readonly string[]): void {
  if (!isArray(names) || names.length === 0) {
    throw invalid(`${what} must be an array of column names, got ${describe(names)}`);
  }
  for (const name of names) {
    if (!Object.hasOwn(columns, name)) throw invalid(`${what} names ${describe(name)}, which is not a column`);
    if (columns[name]!.startsWith("json")) throw invalid(`${what} cannot have the json column ${name}`);
  }
  const twice = firstRepeat(names);
  if (twice !== undefined) throw invalid(`${what} has the column ${twice} twice`);
}

/** Unlike `Array.isArray`, it leaves a declared type as it is. */
function isArray(value: unknown): boolean {
  return Array.isArray(value);
}

function firstRepeat(names: readonly string[]): string | undefined {
  return names.find((name, at) => names.indexOf(name) < at);
}

function invalid(message: string): DueError {
  return new DueError("invalid_app", message);
}
