// An app's own mistakes are named, and do not bring the server down.
import { writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { serve, writeFiles } from "../support/processes.js";
import { connectTo, temporaryFolder, valueOf } from "../support/real-server.js";

const APP = `import { existsSync } from "node:fs";
  import { defineApp, procedure, table } from "duedb/server";
  const notes = table("notes", { columns: { id: "integer" }, key: ["id"] });
  export default defineApp({
    tables: [notes],
    procedures: {
      calm: procedure(() => "calm"),
      spinUntil: procedure((tx, path) => { while (!existsSync(path)); }),
      spinLater: procedure(async () => { await new Promise(setImmediate); for (;;); }),
      stray: procedure(() => void Promise.reject(new Error("nobody awaits this"))),
      leak: procedure((tx) => void setTimeout(async () => await tx.put(notes, { id: 1 }))),
    },
  });`;

async function start() {
  const server = await serve(temporaryFolder(), writeFiles({ "app.js": APP }), "--limit", "computeMs=40");
  return { server, db: await connectTo(server.url, { graceMs: 0 }) };
}

test("a procedure that computes for too long is named while it does, and again once the server goes on", async () => {
  const { server, db } = await start();
  const folder = temporaryFolder();
  const spinning = db.call("spinUntil", `${folder}/enough`);
  await server.prints(/the procedure spinUntil has computed for 40 ms without yielding/, "stderr");
  writeFileSync(`${folder}/enough`, "");
  await valueOf(spinning);
  await server.prints(/the procedure spinUntil held up the server/);
});

test("so is one that never returns, and began to spin after an await of its own", async () => {
  const { server, db } = await start();
  const spinning = db.call("spinLater");
  await server.prints(/the procedure spinLater has computed/, "stderr");
  await server.stop("SIGKILL");
  expect((await spinning).status).toBe("unknown");
});

test("a stray rejection and a leaked tx are logged, have no effect, and the server goes on", async () => {
  const { server, db } = await start();
  await valueOf(db.call("stray"));
  await server.prints(/nobody awaits this/);
  await valueOf(db.call("leak"));
  await server.prints(/transaction_closed/);
  expect(await valueOf(db.scan("notes"))).toEqual([]);
  expect(await valueOf(db.call("calm"))).toBe("calm");
});
