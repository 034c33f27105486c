// `duedb`: the client, for Node and for browsers.
export { DueError, type ErrorCode } from "../proto/errors.js";
export type { Cancelled, Committed, Missed, Outcome, Rejected, Stale, Unknown } from "../proto/outcomes.js";
export type { Bounds, PartialAnswer, QueryOutcome, QueryResult } from "../proto/query.js";
export type { Distribution, Miss, Stats, WorkStats } from "../proto/stats.js";
export type { Changes, Json, Key, NewRow, Row, ScanOptions, Table } from "../proto/tables.js";
export type { Tx } from "../proto/tx.js";
export { connect, type ConnectOptions } from "./connect.js";
export type { Database, ServerInfo, TransactionOptions } from "./database.js";
export type { QueryTiming, Timing } from "./timing.js";
