// `duedb/server`: defining an app, and embedding a server.
export { DueError, type ErrorCode } from "../proto/errors.js";
export type { QueryResult } from "../proto/query.js";
export type { Changes, ColumnType, Json, Key, NewRow, Row, ScanOptions, Table } from "../proto/tables.js";
export type { App, Procedure, ProcedureOptions, Task, TaskContext, TaskOptions, Tx } from "../proto/tx.js";
export { createServer, type Server, type ServerOptions } from "./create-server.js";
export { defineApp, procedure, table, task } from "./engine/app.js";
export type { Limits } from "./engine/limits.js";
export type { Token } from "./gateway/access-options.js";
export type { TaskReport } from "./tasks/task-runtime.js";
