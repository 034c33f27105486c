// SQL over a connection to the real engine, in virtual time.
import { expect } from "vitest";
import type { wire } from "../../proto/messages.js";
import type { PartialAnswer, QueryResult } from "../../proto/query.js";
import { type Ticket, type VirtualClient, type VirtualOptions, VirtualServer } from "../support/virtual-server.js";

export type Timing = wire.Request.$Properties;
export type Answer = Pick<PartialAnswer, "value" | "coverage" | "bounds">;

/** Not for a text of over 1,024 characters: that goes to a real thread, for which virtual time does not wait. */
export class VirtualSql {
  private constructor(
    readonly server: VirtualServer,
    readonly client: VirtualClient,
  ) {}

  static async start(statements: string[] = [], options: VirtualOptions = {}) {
    const db = await VirtualSql.of(await VirtualServer.start(options));
    for (const sql of statements) await db.rows(sql);
    return db;
  }

  static async of(server: VirtualServer) {
    return new VirtualSql(server, await server.connect());
  }

  send(sql: string, params: unknown[] = [], timing: Timing = {}) {
    return this.client.query(sql, params, { withinMs: 200_000, ...timing });
  }

  async finish(ticket: Ticket) {
    while (ticket.status === "pending") await this.server.pass(1);
    return ticket;
  }

  ask(sql: string, params?: unknown[], timing?: Timing) {
    return this.finish(this.send(sql, params, timing));
  }

  /** The rows of a statement that has to commit, as arrays. */
  async rows(sql: string, params?: unknown[], timing?: Timing) {
    const { status, error, value } = await this.ask(sql, params, timing);
    expect(error?.message ?? status, sql).toBe("committed");
    return rowsOf(value);
  }

  /** The error of a statement that has to fail, as `code: message`. */
  async error(sql: string, params?: unknown[]) {
    const { status, error } = await this.ask(sql, params);
    expect(status, sql).toBe("failed");
    return `${error!.code}: ${error!.message}`;
  }
}

export function rowsOf(result: unknown) {
  return (result as QueryResult).rows.map((row) => Object.values(row));
}
