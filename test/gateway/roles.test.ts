// What each token may do.
import { describe, expect, test } from "vitest";
import { connect } from "../../client/index.js";
import type { Token } from "../../server/index.js";
import { connectTo, errorOf, idInDoubt, startServer, valueOf } from "../support/real-server.js";
import { TcpProxy } from "../support/tcp-proxy.js";

const secretOf = (name: string) => `the-secret-of-${name}`;
const token = (name: string, rest: Omit<Token, "name" | "secret">) => ({ name, secret: secretOf(name), ...rest });
const tokens = [
  token("till", { role: "procedures", procedures: ["deposit"], priorityMax: 2 }),
  token("viewer", { role: "read" }),
  token("writer", { role: "write" }),
  token("admin", { role: "admin" }),
];

async function start() {
  const server = await startServer({ tokens });
  return { ...server, as: (name: string, url = server.url) => connectTo(url, { token: secretOf(name) }) };
}

const row = { id: 9, cents: 1 };
const ACTS = {
  "its own procedure": (db) => db.call("deposit", row),
  "a procedure that only reads": (db) => db.call("echo", 1),
  get: (db) => db.get("accounts", 1),
  scan: (db) => db.scan("accounts"),
  select: (db) => db.query("select count(*) from accounts"),
  "a transaction that reads": (db) => db.transaction((tx) => tx.get("accounts", 1)),
  export: (db) => db.export("accounts", () => undefined),
  put: (db) => db.put("accounts", row),
  delete: (db) => db.delete("accounts", 9),
  "an update in SQL": (db) => db.query("update accounts set cents = 2"),
  "a transaction that writes": (db) => db.transaction((tx) => tx.put("accounts", row)),
  "a transaction that writes in SQL": (db) => db.transaction((tx) => tx.query("delete from accounts")),
  import: (db) => db.import("accounts", [{ id: 10, cents: 1 }]),
  "create table": (db) => db.query("create table notes (note text)"),
  "drop table": (db) => db.query("drop table if exists notes"),
  backup: (db) => db.backup(() => undefined),
};
const ALL = Object.keys(ACTS);
const READS = ALL.slice(ALL.indexOf("a procedure that only reads"), ALL.indexOf("put"));

describe("roles", () => {
  test.each([
    ["till", ["its own procedure"]],
    ["viewer", READS],
    ["writer", ALL.slice(0, ALL.indexOf("create table"))],
    ["admin", ALL],
  ])("%s may do what its role allows, and nothing else", async (name, allowed) => {
    const db = await (await start()).as(name);
    const results = {};
    for (const [act, run] of Object.entries(ACTS)) {
      results[act] = await run(db).then(
        ({ status }) => status,
        ({ code }) => code,
      );
    }
    expect(results).toEqual(
      Object.fromEntries(ALL.map((act) => [act, allowed.includes(act) ? "committed" : "forbidden"])),
    );
  });

  test("a token for named procedures learns no other names", async () => {
    const db = await (await start()).as("till");
    const errors = [await errorOf(db.call("nope" as never)), await errorOf(db.get("nope" as never, 1 as never))];
    expect(errors.map(({ code }) => code)).toEqual(["forbidden", "forbidden"]);
    expect(errors.map(({ message }) => message).join()).not.toMatch(/echo|accounts/);
  });

  test("a token cannot ask for more urgency than it was given", async () => {
    const db = await (await start()).as("till");
    expect(await errorOf(db.call("deposit", row, { priority: 3 }))).toMatchObject({
      code: "forbidden",
      message: 'the token "till" may ask for priority 2 at most, and not 3',
    });
    expect(await valueOf(db.call("deposit", row, { priority: 2 }))).toBe(1);
  });

  test("nor does it get more by default", async () => {
    const { as, gates } = await start();
    const [till, writer] = [await as("till"), await as("writer")];
    const holder = writer.call("gated", 9, { priority: 3 });
    await gates.at(9).reached;
    // At the default of 3, its earlier deadline would have won the lock.
    const outcome = await till.call("deposit", row, { withinMs: 100 });
    gates.at(9).open();
    expect(["missed", "rejected"]).toContain(outcome.status);
    await valueOf(holder);
  });
});

describe("tokens", () => {
  test("without a known one there is no connection, and no secret is logged", async () => {
    const { url, warnings } = await start();
    expect(await errorOf(connect(url))).toMatchObject({
      code: "unauthorized",
      message: expect.stringMatching(/needs a token/),
    });
    const nearMiss = secretOf("admin").slice(0, -1);
    const { code, message } = await errorOf(connect(url, { token: nearMiss }));
    expect(code).toBe("unauthorized");
    expect(warnings).toHaveLength(2);
    expect(warnings.join() + message).not.toContain("the-secret");
  });

  test("a client whose token is withdrawn is told so, and recovers if it is restored", async () => {
    const [first, second] = [await start(), await startServer({ tokens: tokens.slice(0, 1) })];
    const proxy = await TcpProxy.start(first.url);
    const db = await first.as("admin", proxy.url);
    proxy.target = second.url;
    proxy.pipe.cut();
    await expect.poll(() => db.connected).toBe(false);
    expect((await errorOf(db.call("echo", 1))).code).toBe("unauthorized");
    proxy.target = first.url;
    await expect.poll(() => db.connected).toBe(true);
    expect(await valueOf(db.call("echo", 1))).toBe(1);
  });

  test("a token that names procedures asks for the app, where there is none", async () => {
    expect((await errorOf(startServer({ app: undefined, tokens }))).message).toContain("give it the app");
  });

  const good = tokens[1];
  test.each([
    [[], "at least one token"],
    [[{ ...good, secret: "too-short" }], "at least 16 characters"],
    [[{ ...good, role: "root" }], 'the role of the token "viewer"'],
    [[{ ...good, prioritymax: 1 }], "prioritymax"],
    [[{ ...good, priorityMax: 8 }], 'the priorityMax of the token "viewer"'],
    [[{ ...good, role: "procedures" }], "needs its procedures"],
    [[{ ...good, procedures: ["depsit"] }], "depsit"],
    [[good, { ...good, name: "twin" }], "the same secret"],
    [[good.secret], "must be an object"],
  ])("a faulty list is refused without showing a secret: %#", async (faulty, words) => {
    const { message } = await errorOf(startServer({ tokens: faulty }));
    expect(message).toContain(words);
    expect(message).not.toMatch(/the-secret|too-short/);
  });
});

describe("outcomes", () => {
  test("an id of one's own is one's own", async () => {
    const { as } = await start();
    const [writer, admin] = [await as("writer"), await as("admin")];
    expect(await valueOf(writer.call("deposit", row, { id: "order-1" }))).toBe(1);
    expect(await valueOf(admin.call("deposit", row, { id: "order-1" }))).toBe(2);
    // To ask bars an id, which must not bar it for others.
    expect(await admin.outcome("order-2")).toEqual({ status: "cancelled" });
    expect(await valueOf(writer.call("deposit", row, { id: "order-2" }))).toBe(3);
    expect(await writer.outcome("order-1")).toMatchObject({ status: "committed", value: 1 });
    expect((await errorOf((await as("viewer")).outcome("order-3"))).code).toBe("forbidden");
  });

  test("an automatic id tells another token nothing", async () => {
    const { as, url, gates } = await start();
    const proxy = await TcpProxy.start(url);
    const call = (await as("writer", proxy.url)).call("gated", 1);
    await gates.at(1).reached;
    proxy.pipe.cut();
    const id = await idInDoubt(call);
    expect((await errorOf((await as("admin")).outcome(id))).code).toBe("outcome_expired");
    expect(await (await as("writer")).outcome(id)).toEqual({ status: "cancelled" });
  });
});
