import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { createServer, defineApp, procedure, type ServerOptions, table } from "../../server/index.js";
import { errorOf, startServer, startWithClient, temporaryFolder, valueOf } from "../support/real-server.js";

test.each([
  [{ prot: 1 }, /unknown option "prot"/],
  [{ port: 65_536 }, /port.*65536/],
  [{ data: "" }, /data.*""/],
  [{ scheduler: "lifo" }, /scheduler.*priority-edf.*"lifo"/],
  [{ durability: "fast" }, /durability.*"fast"/],
  [{ limits: { frameBytes: 0 } }, /limits\.frameBytes.*0/],
  [{ logger: console }, /logger.*fatal/],
])("a bad option is refused by name, and nothing is written: %#", async (options, message) => {
  const data = temporaryFolder();
  const starting = createServer({ data, port: 0, ...options } as ServerOptions);
  const error = await errorOf(starting.then((server) => server.close()));
  expect(error).toMatchObject({ code: "invalid_argument", message: expect.stringMatching(message) });
  expect(readdirSync(data)).toEqual([]);
});

test("a file in place of the data folder is refused", async () => {
  const data = join(temporaryFolder(), "file");
  writeFileSync(data, "");
  const error = await errorOf(startServer({ data }));
  expect(error).toMatchObject({ code: "storage_failed", message: expect.stringContaining(data) });
});

test("a start that fails lets go of the folder", async () => {
  const data = temporaryFolder();
  const stray = table("stray", { columns: { id: "integer" }, key: ["id"] });
  const app = defineApp({ procedures: { lost: procedure({ writes: [stray] }, () => 1) } });
  expect((await errorOf(startServer({ data, app }))).message).toMatch(/"lost".*no table "stray"/);
  expect(await valueOf((await startWithClient({ data })).db.scan("accounts"))).toEqual([]);
});

test("memory durability leaves the folder untouched", async () => {
  const { db, data } = await startWithClient({ durability: "memory" });
  expect(await valueOf(db.call("deposit", { id: 1, cents: 5 }))).toBe(5);
  expect(readdirSync(data)).toEqual([]);
});

test("async durability loses nothing in an orderly close", async () => {
  const { db, data, close } = await startWithClient({ durability: "async" });
  await valueOf(db.call("deposit", { id: 1, cents: 5 }));
  await db.close();
  await close();
  expect(await valueOf((await startWithClient({ data })).db.scan("accounts"))).toEqual([{ id: 1, cents: 5 }]);
});
