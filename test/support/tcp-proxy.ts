// A network that a test controls. It also gives a client one address across the restarts of a server.
import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { expect, onTestFinished } from "vitest";

const OFTEN = { interval: 2 };

/** One direction of a connection. */
class Flow {
  /** Held or not. */
  seenBytes = 0;
  #held: Buffer[] | undefined;

  constructor(
    private readonly from: Socket,
    private readonly to: Socket,
  ) {
    from.on("error", () => undefined);
    from.on("data", (data) => {
      this.seenBytes += data.length;
      if (this.#held) this.#held.push(data);
      else if (to.writable) to.write(data);
    });
    from.on("close", () => {
      if (!this.#held) to.end();
    });
  }

  /** Keeps back all that comes, the end included. What is never released is as good as dropped. */
  hold(): void {
    this.#held ??= [];
  }

  /** Stops reading, so that the sender's buffers fill. */
  clog(): void {
    this.from.pause();
  }

  async holdsSomething(): Promise<void> {
    await expect.poll(() => this.#held?.length, OFTEN).toBeGreaterThan(0);
  }

  release(): void {
    for (const data of this.#held ?? []) this.to.write(data);
    this.#held = undefined;
    this.from.resume();
  }
}

class Pipe {
  readonly toServer: Flow;
  readonly toClient: Flow;

  constructor(
    private readonly client: Socket,
    private readonly server: Socket,
  ) {
    this.toServer = new Flow(client, server);
    this.toClient = new Flow(server, client);
  }

  cut(): void {
    this.client.destroy();
    this.server.destroy();
  }

  /** With `toServer` held, the server hears nothing of it. */
  cutClientSide(): void {
    this.client.destroy();
  }
}

export class TcpProxy {
  readonly pipes: Pipe[] = [];
  /** Connections that came while there was no target. */
  refused = 0;
  /** Called with each new connection before any of its bytes have passed. */
  onPipe: ((pipe: Pipe) => void) | undefined;
  readonly #listener = createServer({ noDelay: true }, (client) => this.#accept(client));

  /** `target` is the URL of a server that the test started. Without one, connections are refused. */
  private constructor(public target: string | undefined) {}

  static async start(target?: string): Promise<TcpProxy> {
    const proxy = new TcpProxy(target);
    await once(proxy.#listener.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => {
      proxy.goDown();
      proxy.#listener.close();
    });
    return proxy;
  }

  get url(): string {
    return `ws://127.0.0.1:${(this.#listener.address() as AddressInfo).port}`;
  }

  /** The newest connection. */
  get pipe(): Pipe {
    return this.pipes.at(-1)!;
  }

  /** Cuts every connection, and refuses new ones until there is a target again. */
  goDown(): void {
    this.target = undefined;
    for (const pipe of this.pipes) pipe.cut();
  }

  #accept(client: Socket): void {
    if (this.target === undefined) {
      this.refused++;
      client.destroy();
      return;
    }
    const server = connect({ host: "127.0.0.1", port: Number(new URL(this.target).port), noDelay: true });
    this.pipes.push(new Pipe(client, server));
    this.onPipe?.(this.pipe);
  }
}
