import { expect, test } from "vitest";
import { wire } from "../../proto/messages.js";
import type { ExportPage } from "../../proto/tables.js";
import { PROTOCOLS } from "../../server/concurrency/protocols.js";
import { alter } from "../support/alterations.js";
import { NO_LEFTOVERS, VirtualServer } from "../support/virtual-server.js";

const columns = Object.entries({ id: "integer", text: "text" } as const);
const NOTES = { name: "notes", columns, key: ["id"], indexes: [], validForMs: 100 };
const ROWS = Array.from({ length: 60 }, (_, at) => ({ id: 2 * at, text: `note ${at}` }));

test.each(Object.entries(PROTOCOLS))(
  "under %s an export is one snapshot, through writes, schema changes, staleness and a transaction's life",
  async (_, protocol) => {
    const limits = { resultBytes: 2_000, transactionLifeMs: 2_000 };
    const server = await VirtualServer.start({ limits, protocol });
    alter(server, { kind: "createTable", definition: NOTES, ifNotExists: false });
    await server.pass(5);
    await server.commit((tx) => Promise.all(ROWS.map((row) => tx.put("notes", row))));
    await server.pass(500);
    const client = await server.connect();
    const ticket = client.request({ action: wire.Action.EXPORT, target: "notes", priority: 0, withinMs: 1e6 });
    const meanwhile = [
      () => server.run({}, (tx) => Promise.all(ROWS.map(({ id }) => tx.put("notes", { id: id + 1, text: "new" })))),
      () => server.run({}, (tx) => Promise.all(ROWS.map(({ id }) => tx.put("notes", { id, text: "changed" })))),
      () => server.run({}, (tx) => Promise.all(ROWS.map(({ id }) => tx.delete("notes", id)))),
      () => alter(server, { kind: "addColumn", table: "notes", column: "n", type: "integer?", ifNotExists: false }),
      () => alter(server, { kind: "renameColumn", table: "notes", column: "text", to: "body" }),
      () => alter(server, { kind: "dropTable", table: "notes", ifExists: false }),
    ];
    const rows: unknown[] = [];
    for (let page: ExportPage | undefined; page?.rows.length !== 0;) {
      client.step(ticket, wire.Action.EXPORT, "", undefined);
      await server.pass(5);
      page = client.stepReplies.pop()!.result as ExportPage;
      rows.push(...page.rows);
      const change = meanwhile.shift()?.();
      await server.pass(1_000);
      if (change) expect(change.error ?? change.status).toBe("committed");
    }
    client.step(ticket, wire.Action.COMMIT, "", undefined);
    await server.pass(5);
    expect([ticket.status, client.restarts, meanwhile]).toEqual(["committed", [], []]);
    expect(rows).toEqual(ROWS);
    expect(server.leftovers).toEqual(NO_LEFTOVERS);
  },
);
