import { readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { PassThrough } from "node:stream";
import { stripVTControlCharacters } from "node:util";
import { describe, expect, test, vi } from "vitest";
import { HISTORY_ENTRIES, loadHistory } from "../../client/shell/history.js";
import { runInteractive } from "../../client/shell/interactive.js";
import { runScript } from "../../client/shell/script.js";
import { Session } from "../../client/shell/session.js";
import type { App } from "../../server/index.js";
import { connectTo, startServer, temporaryFolder } from "../support/real-server.js";

const NEVER = new AbortController().signal;

async function start(json = false) {
  const { url } = await startServer({ app: undefined, durability: "memory" });
  const db = await connectTo<App>(url);
  const printed = { stdout: "", stderr: "" };
  const sink = (name: keyof typeof printed) => ({ write: (text: string) => (printed[name] += text) });
  const session = new Session(db, { stdout: sink("stdout"), stderr: sink("stderr"), json });
  async function run(...texts: string[]) {
    printed.stdout = printed.stderr = "";
    const code = await runScript(session, texts, NEVER);
    return { code, stdout: printed.stdout.replace(/, [\d.]+ ms\)/g, ")"), stderr: printed.stderr };
  }
  return { db, session, printed, run };
}

describe("a script", () => {
  test("runs statements over several lines and chunks, and prints tables", async () => {
    const { run } = await start();
    const script = [
      "create table t (id integer, v text);\ninsert into t\nval",
      "ues (1, 'a;b'), (20, null); select * from t order by id",
    ];
    expect(await run(...script)).toEqual({
      code: 0,
      stdout: "(done)\n(2 rows changed)\n id | v\n----+------\n  1 | a;b\n 20 | NULL\n(2 rows)\n",
      stderr: "",
    });
  });

  test("stops at its first mistake, with the line and exit code 1", async () => {
    const { run } = await start();
    const { code, stderr } = await run("\n\nselect * from nowhere;\ncreate table t (id integer);");
    expect([code, stderr]).toEqual([1, expect.stringMatching(/^line 3: error \(unknown_table\): .*nowhere/)]);
    expect((await run("\\d")).stdout).toBe("There are no tables.\n");
  });

  test("points at a syntax error, with its line in the script", async () => {
    const { run } = await start();
    expect((await run("select 1 as one;\nselect 2\n\tfrom 東京 wher x = 1;")).stderr.split("\n")).toEqual([
      'line 3: error (syntax_error): syntax error at or near "x"',
      "   from 東京 wher x = 1",
      "                  ^",
      "",
    ]);
  });

  test("ends with code 2 when a statement has no time", async () => {
    const { run } = await start();
    const { code, stderr } = await run("\\deadline 0\nselect 1 as one");
    expect([code, stderr]).toEqual([2, expect.stringMatching(/^line 2: (rejected|missed): .*\\deadline/)]);
  });

  test("ends with code 3 when a write is in doubt", async () => {
    const { db, run } = await start();
    vi.spyOn(db, "query").mockResolvedValue({ status: "unknown", id: "due:7" });
    expect(await run("delete from t")).toMatchObject({ code: 3, stderr: expect.stringContaining("due:7") });
  });

  test("is told of stale rows, and can skip them", async () => {
    const { run } = await start();
    await run("create table t (id integer primary key, at timestamptz) with (valid_for_ms = 5, sample_time = 'at')");
    await run("insert into t values (7, '2001-01-01')");
    const { code, stderr } = await run("select id from t");
    expect([code, stderr]).toEqual([2, expect.stringMatching(/stale: the row of t with the key 7 is \d+ ms old/)]);
    expect(await run("\\on-stale skip\nselect id from t")).toMatchObject({ code: 0, stdout: " id\n----\n(0 rows)\n" });
  });

  test("lists and describes tables", async () => {
    const { run } = await start();
    await run("create table t (a text, b integer, c boolean, primary key (b, a)) with (valid_for_ms = 500)");
    await run('create index by_c on t (c, a); create table "Up" (x text)');
    expect((await run("\\dt\n\\d T;\n\\d Up")).stdout.split("\n")).toEqual([
      " table | valid for",
      "-------+----------------------------",
      " Up    |",
      " t     | 500 ms from the last write",
      " column | type    | nullable",
      "--------+---------+----------",
      " a      | text    | no",
      " b      | integer | no",
      " c      | boolean | yes",
      "key: b, a",
      "index by_c: c, a",
      "valid for: 500 ms from the last write",
      " column | type | nullable",
      "--------+------+----------",
      " x      | text | yes",
      "key: none",
      "",
    ]);
  });

  test("sends its settings with each statement", async () => {
    const { db, run } = await start();
    const query = vi.spyOn(db, "query");
    await run("\\deadline 1.5min\n\\imprecise on\n\\priority 6\n\\max-age 250\nselect 1 as one");
    const timing = { withinMs: 90_000, imprecise: true, priority: 6, maxAgeMs: 250, signal: NEVER };
    expect(query.mock.calls).toEqual([["select 1 as one", [], timing]]);
    expect((await run("\\max-age off\n\\settings")).stdout).toBe(
      "deadline: 90000 ms\nimprecise: on\npriority: 6\nmax-age: off\non-stale: fail\n",
    );
  });

  test.each(["\\deadline soon", "\\deadline -1", "\\priority 8", "\\constructor", "\\d nowhere"])(
    "refuses %s",
    async (command) => {
      expect(await (await start()).run(command)).toMatchObject({ code: 1, stdout: "" });
    },
  );

  test("prints a line of JSON for each outcome, errors too", async () => {
    const { run } = await start(true);
    const [first, second] = (await run("select 9007199254740993::bigint as n; select * from nowhere")).stdout.split(
      "\n",
    );
    expect(first).toContain('"rows":[{"n":9007199254740993}]');
    expect(JSON.parse(first!)).toMatchObject({ status: "committed" });
    expect(JSON.parse(second!)).toMatchObject({ status: "error", code: "unknown_table" });
  });
});

describe("on a terminal", () => {
  const [UP, CTRL_C, CTRL_D] = ["\x1b[A", "\x03", "\x04"];

  async function open(historyFile = join(temporaryFolder(), "history")) {
    const { db, session, printed } = await start();
    const [input, output] = [new PassThrough(), new PassThrough()];
    let screen = "";
    output.on("data", (chunk: Buffer) => (screen += stripVTControlCharacters(chunk.toString())));
    const query = vi.spyOn(db, "query");
    const ended = runInteractive(session, input, output, historyFile, NEVER);
    const sent = () => query.mock.calls.map(([sql]) => sql);
    async function type(keys: string, prompt = "duedb> ") {
      screen = "";
      input.write(keys);
      await expect.poll(() => screen.slice(screen.lastIndexOf("\n")), { interval: 5 }).toBe(`\n${prompt}`);
    }
    return { input, screen: () => screen, type, sent, query, printed, ended, historyFile };
  }

  test("a statement of several lines is recalled as one, in this shell and the next", async () => {
    const first = await open();
    await first.type("select 1 -- why\r", "  ...> ");
    await first.type("as one;\r");
    await first.type(`${UP}\r`);
    first.input.write(CTRL_D);
    await first.ended;
    expect(first.sent()).toEqual(["select 1 -- why\nas one", "select 1 as one"]);
    expect(readFileSync(first.historyFile, "utf8")).toBe('"select 1 as one;"\n');
    expect(statSync(first.historyFile).mode & 0o777).toBe(0o600);

    const second = await open(first.historyFile);
    second.input.write(`${UP}\rexit\r`);
    await second.ended;
    expect(second.sent()).toEqual(["select 1 as one"]);
  });

  test("a mistake does not end it, and Ctrl-C drops what was typed", async () => {
    const { type, sent, printed } = await open();
    await type("selct;\r");
    await type("drop table 'open\r", "  ...> ");
    await type(`more${CTRL_C}`);
    await type("select 2 as two;\r");
    expect(sent()).toEqual(["selct", "select 2 as two"]);
    expect(printed.stderr).toMatch(/^error /);
  });

  test("Ctrl-C cancels the running statement, and those pasted after it", async () => {
    const { input, screen, query, sent, printed, ended } = await open();
    query.mockImplementation((_sql, _params, timing) => {
      setImmediate(() => input.write(`${CTRL_C}${CTRL_D}`));
      return new Promise((resolve) =>
        timing!.signal!.addEventListener("abort", () => resolve({ status: "cancelled" })),
      );
    });
    input.write("select 1; select 2;\rselect 3;\r");
    await ended;
    expect([sent(), printed.stderr]).toEqual([["select 1"], "cancelled\n"]);
    expect(screen()).toMatch(/\n ?\^C\n/);
  });

  test("a long history is cut to its newest entries", () => {
    const path = join(temporaryFolder(), "history");
    writeFileSync(path, Array.from({ length: 3 * HISTORY_ENTRIES }, (_, i) => `"${i}"\n`).join(""));
    const entries = loadHistory(path);
    expect([entries.length, entries[0]]).toEqual([HISTORY_ENTRIES, String(3 * HISTORY_ENTRIES - 1)]);
    expect(readFileSync(path, "utf8").split("\n")).toHaveLength(HISTORY_ENTRIES + 1);
  });
});
