import { describe, expect, test, vi } from "vitest";
import type { Link } from "../../client/link.js";
import { Inquiry } from "../../client/pending.js";
import { nowUs } from "../../client/runtime.js";
import {
  AMPLE_MS,
  connectTo,
  errorOf,
  idInDoubt,
  startBehindProxy,
  startServer,
  startWithClient,
  valueOf,
} from "../support/real-server.js";

const DEPOSIT = { id: 1, cents: 5 };
const PATIENTLY = { withinMs: AMPLE_MS };

describe("a caller's own id", () => {
  test("sent again, it gives the first outcome and is not applied twice", async () => {
    const { db, url } = await startWithClient();
    const other = await connectTo(url);
    const together = [db, db, other].map((client) => valueOf(client.call("deposit", DEPOSIT, { id: "a" })));
    expect(await Promise.all(together)).toEqual([5, 5, 5]);
    expect(await valueOf(db.call("deposit", DEPOSIT, { id: "a" }))).toBe(5);
    expect(await valueOf(db.call("deposit", DEPOSIT, { id: "b" }))).toBe(10);
  });

  test("sent again with no time left, it still gives the first outcome", async () => {
    const { db } = await startWithClient();
    await valueOf(db.call("deposit", DEPOSIT, { id: "a" }));
    expect(await valueOf(db.call("deposit", DEPOSIT, { id: "a", withinMs: 0 }))).toBe(5);
  });

  test("it can be used again after an outcome that had no effect", async () => {
    const { db } = await startWithClient();
    expect((await db.call("deposit", DEPOSIT, { id: "a", withinMs: 0 })).status).toBe("rejected");
    expect(await valueOf(db.call("deposit", DEPOSIT, { id: "a" }))).toBe(5);
  });

  test("it guards a client's transaction too", async () => {
    const { db } = await startWithClient();
    const open = (id: number) =>
      db.transaction({ id: "a" }, async (tx) => {
        await tx.insert("accounts", { id, cents: 0 });
        return id;
      });
    expect([await valueOf(open(1)), await valueOf(open(2))]).toEqual([1, 1]);
    expect(await valueOf(db.scan("accounts"))).toEqual([{ id: 1, cents: 0 }]);
  });

  test("a transaction that is sent again gives the first outcome even if its body throws at once", async () => {
    const { db } = await startWithClient();
    await valueOf(db.transaction({ id: "a" }, () => "first"));
    const again = db.transaction({ id: "a" }, () => Promise.reject(new Error("already done")));
    expect(await valueOf(again)).toBe("first");
  });

  test("a first sending whose body throws is rolled back, and leaves the id free", async () => {
    const { db } = await startWithClient();
    const failing = db.transaction({ id: "a" }, async (tx) => {
      await tx.put("accounts", { id: 1, cents: 100 });
      throw new Error("changed my mind");
    });
    await expect(failing).rejects.toThrow("changed my mind");
    expect(await valueOf(db.call("deposit", DEPOSIT, { id: "a" }))).toBe(5);
  });

  test("a body that has thrown is not run again when the connection is lost", async () => {
    const { db, proxy } = await startBehindProxy();
    let runs = 0;
    const failing = db.transaction({ id: "a" }, () => {
      proxy.pipe.cut();
      throw new Error(`run ${++runs}`);
    });
    await expect(failing).rejects.toThrow("run 1");
    expect([runs, proxy.pipes.length]).toEqual([1, 2]);
  });

  test("asking about a request that is running waits for its end", async () => {
    const { db, gates } = await startWithClient();
    const gated = db.call("gated", 1, { id: "a" });
    await gates.at(1).reached;
    const asked = db.outcome("a", PATIENTLY);
    await valueOf(db.call("echo", "after the question has arrived"));
    gates.at(1).open();
    expect([await valueOf(gated), await valueOf(asked)]).toEqual([1, 1]);
  });
});

describe.each([
  ["an automatic id", undefined],
  ["a caller's own id", "mine"],
])("db.outcome with %s", (_, ownId) => {
  test("finds a commit whose reply was lost, after a restart and from any client", async () => {
    const { db, direct, proxy, data, close } = await startBehindProxy();
    proxy.pipe.toClient.hold();
    const deposit = db.call("deposit", DEPOSIT, { id: ownId });
    await proxy.pipe.toClient.holdsSomething();
    proxy.goDown();
    const id = await idInDoubt(deposit);
    expect(id).toMatch(ownId ?? /^due:/);
    await direct.close();
    await close();

    const asked = db.outcome(id, PATIENTLY);
    const restarted = await startServer({ data });
    proxy.target = restarted.url;
    expect(await asked).toEqual({ status: "committed", value: 5, late: true });
    await db.close();
    expect(await valueOf((await connectTo(restarted.url)).outcome(id, PATIENTLY))).toBe(5);
  });

  test("says cancelled of a request that never arrived, after a restart", async () => {
    const { db, direct, proxy, data, close } = await startBehindProxy();
    proxy.pipe.toServer.hold();
    const deposit = db.call("deposit", DEPOSIT, { id: ownId });
    await proxy.pipe.toServer.holdsSomething();
    proxy.goDown();
    const id = await idInDoubt(deposit);
    await direct.close();
    await close();

    proxy.target = (await startServer({ data })).url;
    expect(await db.outcome(id, PATIENTLY)).toEqual({ status: "cancelled" });
    expect(await valueOf(db.scan("accounts"))).toEqual([]);
    await db.close();
  });

  test("is final: a request that arrives after it has said cancelled is barred", async () => {
    const { db, direct, proxy } = await startBehindProxy();
    const { pipe } = proxy;
    pipe.toServer.hold();
    const deposit = db.call("deposit", DEPOSIT, { id: ownId });
    await pipe.toServer.holdsSomething();
    pipe.cutClientSide();
    expect(await db.outcome(await idInDoubt(deposit), PATIENTLY)).toEqual({ status: "cancelled" });

    pipe.toClient.hold();
    pipe.toServer.release();
    await pipe.toClient.holdsSomething();
    expect(await valueOf(direct.scan("accounts"))).toEqual([]);
  });

  test("throws outcome_expired past the window, and never says cancelled of a commit", async () => {
    const { db, proxy } = await startBehindProxy({}, { limits: { outcomeWindowMs: 20 } });
    proxy.pipe.toClient.hold();
    const deposit = db.call("deposit", DEPOSIT, { id: ownId });
    await proxy.pipe.toClient.holdsSomething();
    proxy.pipe.cut();
    const id = await idInDoubt(deposit);

    const ask = () => db.outcome(id, PATIENTLY).catch(() => undefined);
    await expect.poll(async () => (await ask())?.status, { interval: 5 }).not.toBe("committed");
    const error = await errorOf(db.outcome(id, PATIENTLY));
    expect(error).toMatchObject({ code: "outcome_expired", message: expect.stringContaining("20 ms") });
  });
});

describe("an own id whose commit has expired is not taken for one that never committed", () => {
  async function doubtedCommit(outcomeWindowMs: number) {
    const { db, direct, proxy } = await startBehindProxy({}, { limits: { outcomeWindowMs } });
    proxy.pipe.toClient.hold();
    const deposit = db.call("deposit", DEPOSIT, { id: "a" });
    await proxy.pipe.toClient.holdsSomething();
    proxy.pipe.cut();
    await idInDoubt(deposit);
    await valueOf(db.get("accounts", 1));
    const expiry = () =>
      expect.poll(() => direct.outcome("a", PATIENTLY).catch(({ code }) => code)).toBe("outcome_expired");
    return { db, proxy, expiry };
  }

  test("when the question is slow to arrive", async () => {
    const { db, proxy, expiry } = await doubtedCommit(200);
    proxy.pipe.toServer.hold();
    const asked = db.outcome("a", PATIENTLY);
    await expiry();
    proxy.pipe.toServer.release();
    expect((await errorOf(asked)).code).toBe("outcome_expired");
  });

  test("when the client's machine has slept, which stops its monotonic clock", () => {
    const sent = { calledAtUs: nowUs(), calledAtWallMs: Date.now() - 7_200_000 };
    const inquire = vi.fn();
    new Inquiry("a", sent, 1).send({ inquire, checkSize: () => 0 } as unknown as Link, 1, nowUs());
    expect(inquire.mock.calls[0]![0].sentMsAgo).toBeGreaterThanOrEqual(7_200_000);
  });
});

test("db.outcome is unknown again when no server answers", async () => {
  const { db, proxy } = await startBehindProxy({ graceMs: 10 });
  proxy.goDown();
  expect(await db.outcome("a", { withinMs: 10 })).toEqual({ status: "unknown", id: "a" });
});

test("a server in memory does not pretend to know the automatic ids of the one before", async () => {
  const { db, proxy } = await startBehindProxy({}, { durability: "memory" });
  expect(db.server.durability).toBe("memory");
  proxy.pipe.toClient.hold();
  const deposit = db.call("deposit", DEPOSIT);
  await proxy.pipe.toClient.holdsSomething();
  proxy.goDown();
  proxy.target = (await startServer({ durability: "memory" })).url;
  expect((await errorOf(db.outcome(await idInDoubt(deposit), PATIENTLY))).code).toBe("outcome_expired");
  await db.close();
});

test("answers that the client has had do not count against its connection for ever", async () => {
  const { db } = await startWithClient({ limits: { requestsInFlight: 4 } });
  for (let cents = 1; cents <= 20; cents++) expect(await valueOf(db.call("deposit", { id: 1, cents: 1 }))).toBe(cents);
});
