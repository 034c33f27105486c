import { once } from "node:events";
import type { AddressInfo } from "node:net";
import { describe, expect, onTestFinished, test } from "vitest";
import { WebSocketServer } from "ws";
import { connect } from "../../client/index.js";
import { wire } from "../../proto/messages.js";
import { NodeProcess } from "../support/processes.js";
import { connectTo, errorOf, startBehindProxy, startServer, startWithClient, valueOf } from "../support/real-server.js";
import { TcpProxy } from "../support/tcp-proxy.js";

describe("connect", () => {
  test("the handshake tells of the server's settings", async () => {
    const { db } = await startWithClient({ scheduler: "edf", durability: "async", limits: { outcomeWindowMs: 1234 } });
    expect(db.connected).toBe(true);
    expect(db.server).toEqual({ durability: "async", protocol: "integrated", scheduler: "edf", outcomeWindowMs: 1234 });
  });

  test("a refused connection throws, naming the address", async () => {
    const { url } = await TcpProxy.start();
    expect(await errorOf(connect(url))).toMatchObject({
      code: "connect_failed",
      message: expect.stringContaining(url),
    });
  });

  test("a server that never answers fails it at the connect timeout", async () => {
    const proxy = await TcpProxy.start((await startServer()).url);
    proxy.onPipe = (pipe) => pipe.toServer.hold();
    expect((await errorOf(connect(proxy.url, { connectTimeoutMs: 20 }))).message).toMatch(/no answer in 20 ms$/);
  });

  test.each([
    ["text", "hello", "does not speak duedb's protocol"],
    ["a newer version", wire.ServerFrame.encode({ welcome: { version: 2 } }).finish(), "does not speak version 1"],
    ["a refusal", wire.ServerFrame.encode({ fatal: { code: "protocol_error", message: "no" } }).finish(), ": no"],
  ])("a server that answers with %s fails it, with the reason", async (_, answer, reason) => {
    const stranger = new WebSocketServer({ host: "127.0.0.1", port: 0 });
    onTestFinished(() => stranger.close());
    await once(
      stranger.on("connection", (socket) => socket.send(answer)),
      "listening",
    );
    const error = await errorOf(connect(`ws://127.0.0.1:${(stranger.address() as AddressInfo).port}`));
    expect(error).toMatchObject({ code: "connect_failed", message: expect.stringContaining(reason) });
  });

  test("a bad URL or option is refused by name, before any connection is made", async () => {
    const proxy = await TcpProxy.start();
    const refusal = async (url: string, options: object) => {
      const { code, message } = await errorOf(connect(url, options));
      return `${code}: ${message}`;
    };
    expect(await refusal(proxy.url.replace("ws", "http"), {})).toMatch(/^invalid_argument: the URL must be ws:/);
    expect(await refusal(proxy.url, { timeoutMs: 1 })).toMatch(/^invalid_argument: unknown option "timeoutMs"/);
    expect(await refusal(proxy.url, { graceMs: NaN })).toMatch(/^invalid_argument: graceMs .* got NaN/);
    expect(await refusal(proxy.url, { connectTimeoutMs: 2 ** 31 })).toMatch(/^invalid_argument: connectTimeoutMs/);
    expect(await refusal(proxy.url, { heartbeatMs: 0 })).toMatch(/^invalid_argument: heartbeatMs .* got 0/);
    expect(await refusal(proxy.url, { connectTimeoutMs: 0 })).toMatch(/^invalid_argument: connectTimeoutMs .* got 0/);
    expect(proxy.refused).toBe(0);
  });
});

describe("close", () => {
  test("it waits for the calls in flight, and refuses later ones", async () => {
    const { db, gates } = await startWithClient();
    const gated = db.call("gated", 1);
    const closed = db.close();
    expect((await errorOf(db.call("echo", 1))).code).toBe("client_closed");
    expect((await errorOf(db.outcome("a"))).code).toBe("client_closed");
    await gates.at(1).reached;
    gates.at(1).open();
    expect(await Promise.race([valueOf(gated), closed])).toBe(1);
    await Promise.all([closed, db.close()]);
    expect(db.connected).toBe(false);
  });

  test("it ends when the connection is lost meanwhile, and does not reconnect", async () => {
    const { db, proxy, gates } = await startBehindProxy();
    const gated = db.call("gated", 1);
    await gates.at(1).reached;
    const closed = db.close();
    proxy.pipe.cut();
    await closed;
    expect((await gated).status).toBe("unknown");
    expect(proxy.pipes).toHaveLength(1);
  });

  test("a process exits by itself once its clients are closed, be they online, offline or reconnecting", async () => {
    const { url } = await startServer();
    const [refusing, silent] = [await TcpProxy.start(url), await TcpProxy.start(url)];
    const script = `
      import { once } from "node:events";
      import { connect } from "duedb";
      const options = { withinMs: 600_000, connectTimeoutMs: 600_000 };
      const [online, ...others] = await Promise.all(process.argv.slice(1).map((url) => connect(url, options)));
      await online.put("accounts", { id: 1, cents: 1 });
      console.log("connected");
      await once(process.stdin.resume(), "end");
      while (others.some((db) => db.connected)) await new Promise((wake) => setTimeout(wake, 1));
      const queued = others.map((db) => db.get("accounts", 1));
      await Promise.all([online, ...others].map((db) => db.close()));
      console.log((await Promise.all(queued)).map(({ status }) => status).join());`;
    const args = ["--input-type=module", "--eval", script, url, refusing.url, silent.url];
    const client = new NodeProcess(args, { stdio: "pipe" });
    await client.prints(/connected/);
    refusing.goDown();
    silent.onPipe = (pipe) => {
      pipe.toServer.hold();
      client.child.stdin!.end();
    };
    silent.pipe.cut();
    expect(await client.exit).toEqual({ code: 0, stdout: "connected\nrejected,rejected\n", stderr: "" });
    expect(await valueOf((await connectTo(url)).get("accounts", 1))).toEqual({ id: 1, cents: 1 });
  });
});
