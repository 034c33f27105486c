import { DueError } from "../../proto/errors.js";
import type { SqlLimits } from "./host.js";

/** PostgreSQL would take it, and duedb does not. */
export function unsupported(feature: string, hint?: string): DueError {
  return new DueError("unsupported_sql", `${feature} is not supported${hint ? `; ${hint}` : ""}`);
}

/** It parses, but has no meaning. */
export function invalidSql(message: string): DueError {
  return new DueError("invalid_sql", message);
}

/** A value that cannot be computed or converted. */
export function invalidValue(message: string): DueError {
  return new DueError("invalid_value", message);
}

/** `limit` is given where the server's operator can change it. */
export function limitExceeded(message: string, limit?: keyof SqlLimits): DueError {
  return new DueError("limit_exceeded", limit ? `${message} (${limit})` : message);
}
