// A client with nothing but `ws` and the generated messages, as someone would write from wire.proto.
import { once } from "node:events";
import { onTestFinished } from "vitest";
import { WebSocket } from "ws";
import { encodeValue } from "../../proto/encode-value.js";
import { toNumber, wire, WIRE_VERSION } from "../../proto/messages.js";
import { AMPLE_MS } from "./real-server.js";

export class RawClient {
  readonly frames: wire.ServerFrame[] = [];
  /** Resolves to the close code. */
  readonly closed: Promise<number>;

  private constructor(readonly socket: WebSocket) {
    socket.on("message", (data: Buffer) => this.frames.push(wire.ServerFrame.decode(data)));
    socket.on("error", () => undefined);
    this.closed = new Promise((resolve) => socket.on("close", resolve));
  }

  static async open(url: string, options?: WebSocket.ClientOptions): Promise<RawClient> {
    const client = new RawClient(new WebSocket(url, options));
    onTestFinished(() => client.socket.terminate());
    await once(client.socket, "open");
    return client;
  }

  static async greet(url: string, options?: WebSocket.ClientOptions): Promise<RawClient> {
    const client = await RawClient.open(url, options);
    client.send({ hello: { version: WIRE_VERSION } });
    await client.find((frame) => frame.welcome);
    return client;
  }

  send(frame: wire.ClientFrame.$Properties): void {
    this.socket.send(wire.ClientFrame.encode(frame).finish());
  }

  /** The first thing that `pick` finds in a frame, past or to come. */
  async find<Found>(pick: (frame: wire.ServerFrame) => Found | null | undefined): Promise<Found> {
    for (let at = 0; ; at++) {
      if (at === this.frames.length) await Promise.race([once(this.socket, "message"), this.closed]);
      if (at === this.frames.length) throw new Error(`the connection closed with code ${await this.closed}`);
      const found = pick(this.frames[at]!);
      if (found !== null && found !== undefined) return found;
    }
  }

  reply(request: number): Promise<wire.Reply> {
    return this.find(({ replies }) => replies.find((reply) => toNumber(reply.request) === request));
  }
}

export function call(number: number, target: string, args?: unknown): wire.Request.$Properties {
  return { number, target, args: encodeValue(args, "args"), withinMs: AMPLE_MS };
}
