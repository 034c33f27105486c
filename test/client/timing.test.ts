import { getEventListeners } from "node:events";
import { describe, expect, test, vi } from "vitest";
import { AMPLE_MS, connectTo, skipTime, startBehindProxy, startWithClient, valueOf } from "../support/real-server.js";

describe("deadlines", () => {
  test("a call with no chance is rejected, with no effect", async () => {
    const { db } = await startWithClient();
    const outcome = await db.call("deposit", { id: 1, cents: 1 }, { withinMs: 0 });
    expect(outcome).toEqual({ status: "rejected", reason: "no_chance", retryAfterMs: 0 });
    expect(await valueOf(db.scan("accounts"))).toEqual([]);
  });

  test("the connection's deadline is for calls that give none", async () => {
    const { url } = await startWithClient();
    const db = await connectTo(url, { withinMs: 0 });
    expect((await db.call("echo", 1)).status).toBe("rejected");
    expect((await db.call("echo", 1, { withinMs: AMPLE_MS })).status).toBe("committed");
  });

  test("a miss says where the time went, and has no effect", async () => {
    const { db, gates } = await startWithClient();
    const holder = db.call("gated", 1, { priority: 7 });
    await gates.at(1).reached;
    const waiter = db.call("deposit", { id: 1, cents: 1 }, { withinMs: AMPLE_MS - 1_000 });
    await valueOf(db.call("echo", "after the waiter has had its turn", { priority: 0 }));
    skipTime(2 * AMPLE_MS);
    gates.at(1).open();
    expect(await holder).toEqual({ status: "missed", stage: "run" });
    expect(await waiter).toEqual({ status: "missed", stage: "lock" });
    expect(await valueOf(db.scan("accounts"))).toEqual([]);
  });

  test("time spent on the way to the server counts against the deadline", async () => {
    const { db, direct, proxy } = await startBehindProxy();
    proxy.pipe.toServer.hold();
    const delayed = db.put("accounts", { id: 1, cents: 1 });
    await proxy.pipe.toServer.holdsSomething();
    skipTime(2 * AMPLE_MS);
    proxy.pipe.toServer.release();
    expect(await delayed).toMatchObject({ status: "rejected", reason: "no_chance" });
    expect(await valueOf(direct.scan("accounts"))).toEqual([]);
  });

  test("a firm commit whose reply comes after the deadline is late", async () => {
    const { db, proxy } = await startBehindProxy();
    proxy.pipe.toClient.hold();
    const deposit = db.call("deposit", { id: 1, cents: 1 });
    await proxy.pipe.toClient.holdsSomething();
    skipTime(2 * AMPLE_MS);
    proxy.pipe.toClient.release();
    expect(await deposit).toEqual({ status: "committed", value: 1, late: true });
  });

  test("soft work goes on past its deadline, and is late", async () => {
    const { db } = await startWithClient();
    const timing = { withinMs: 0, soft: true };
    const late = { status: "committed", value: 1, late: true };
    expect(await db.call("deposit", { id: 1, cents: 1 }, timing)).toEqual(late);
    expect(await db.transaction(timing, async (tx) => (await tx.get("accounts", 1))!.cents)).toEqual(late);
  });

  test("the longest deadline does not expire at once", async () => {
    const { db } = await startWithClient();
    expect(await db.call("echo", 1, { withinMs: 7 * 24 * 3_600_000 })).toMatchObject({ status: "committed" });
  });

  test("a step of the wall clock expires nothing", async () => {
    const { db, gates } = await startWithClient();
    const gated = db.call("gated", 1);
    await gates.at(1).reached;
    vi.setSystemTime(Date.now() + 365 * 24 * 3_600_000);
    gates.at(1).open();
    expect(await gated.finally(() => vi.useRealTimers())).toEqual({ status: "committed", value: 1, late: false });
  });
});

describe("cancellation", () => {
  test("a signal that has already fired sends nothing", async () => {
    const { db, proxy } = await startBehindProxy();
    const sentBytes = proxy.pipe.toServer.seenBytes;
    const signal = AbortSignal.abort();
    expect(await db.put("accounts", { id: 1, cents: 1 }, { signal })).toEqual({ status: "cancelled" });
    expect(await db.transaction({ signal }, () => expect.fail("the body ran"))).toEqual({ status: "cancelled" });
    expect(proxy.pipe.toServer.seenBytes).toBe(sentBytes);
    expect(await valueOf(db.scan("accounts"))).toEqual([]);
  });

  test("a signal aborts running work and frees its locks", async () => {
    const { db, gates } = await startWithClient();
    const controller = new AbortController();
    const gated = db.call("gated", 1, { signal: controller.signal, priority: 7 });
    await gates.at(1).reached;
    controller.abort();
    expect(await gated).toEqual({ status: "cancelled" });
    expect(await valueOf(db.call("deposit", { id: 1, cents: 5 }, { withinMs: AMPLE_MS / 2 }))).toBe(5);
  });

  test("a body that fires its own signal and returns does not commit", async () => {
    const { db } = await startWithClient();
    const controller = new AbortController();
    const outcome = await db.transaction({ signal: controller.signal }, async (tx) => {
      await tx.put("accounts", { id: 1, cents: 1 });
      controller.abort();
      // Too large to share a frame with the cancel.
      return new Uint8Array(40_000);
    });
    expect(outcome).toEqual({ status: "cancelled" });
    expect(await valueOf(db.scan("accounts"))).toEqual([]);
  });

  test("a signal that loses the race leaves the commit as the outcome", async () => {
    const { db, proxy } = await startBehindProxy();
    const controller = new AbortController();
    proxy.pipe.toClient.hold();
    const deposit = db.call("deposit", { id: 1, cents: 5 }, { signal: controller.signal });
    await proxy.pipe.toClient.holdsSomething();
    controller.abort();
    proxy.pipe.toClient.release();
    expect(await valueOf(deposit)).toBe(5);
  });

  test("calls that share a signal add one listener, and leave none", async () => {
    const { db } = await startWithClient();
    const controller = new AbortController();
    const { signal } = controller;
    await valueOf(db.call("echo", 1, { signal }));
    expect(getEventListeners(signal, "abort")).toHaveLength(0);

    const calls = Array.from({ length: 20 }, (_, id) => db.call("gated", id, { signal }));
    expect(getEventListeners(signal, "abort")).toHaveLength(1);
    controller.abort();
    expect(await Promise.all(calls)).toEqual(calls.map(() => ({ status: "cancelled" })));
    expect(getEventListeners(signal, "abort")).toHaveLength(0);
  });
});
