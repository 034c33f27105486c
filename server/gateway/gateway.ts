// The listening port, and the set of connections behind it.
import { once } from "node:events";
import { createServer, type Server } from "node:http";
import { type AddressInfo, isIPv6 } from "node:net";
import { WebSocketServer } from "ws";
import { DueError, messageOf } from "../../proto/errors.js";
import type { Engine } from "../engine/engine.js";
import type { Logger } from "../engine/logger.js";
import { BEATS_OF_SILENCE, Connection, type Modes } from "./connection.js";

/** At shutdown, running transactions get this long to finish, and then their replies get this long to leave. */
const DRAIN_MS = 2_000;
const FAREWELL_MS = 1_000;

/** The port is taken before recovery starts, so that a port in use is reported at once and nothing is written. */
export class Gateway {
  readonly url: string;
  readonly #connections = new Set<Connection>();
  #heartbeat: NodeJS.Timeout | undefined;

  private constructor(private readonly http: Server) {
    const { address, port } = http.address() as AddressInfo;
    this.url = `ws://${isIPv6(address) ? `[${address}]` : address}:${port}`;
  }

  static async listen(host: string, port: number): Promise<Gateway> {
    const http = createServer((_, response) => {
      const [status, text] = http.listenerCount("upgrade") > 0 ? [426, "Connect by WebSocket."] : [503, "Not ready."];
      response.writeHead(status, { "content-type": "text/plain", connection: "close" }).end(`duedb: ${text}\n`);
    });
    try {
      await once(http.listen(port, host), "listening");
    } catch (cause) {
      const inUse = (cause as NodeJS.ErrnoException).code === "EADDRINUSE";
      const why = inUse ? "the port is in use; stop what has it, or choose another" : messageOf(cause);
      throw new DueError("listen_failed", `cannot listen on ${host}:${port}: ${why}`, { cause });
    }
    return new Gateway(http);
  }

  serve(engine: Engine, modes: Modes, logger: Logger): void {
    const { frameBytes, silenceMs } = engine.core.limits;
    const sockets = new WebSocketServer({ noServer: true, maxPayload: frameBytes, clientTracking: false });
    // Such as running out of file descriptors, which must not end the connections that there are.
    this.http.on("error", (error) => logger.error({ err: error }, "could not accept a connection"));
    this.http.on("upgrade", (request, stream, head) => {
      const peer = `${request.socket.remoteAddress ?? ""}:${request.socket.remotePort ?? ""}`;
      sockets.handleUpgrade(request, stream, head, (socket) => {
        const connection = new Connection(socket, engine, modes, logger, peer);
        this.#connections.add(connection);
        void connection.closed.then(() => this.#connections.delete(connection));
      });
    });
    this.#heartbeat = setInterval(() => {
      for (const connection of this.#connections) connection.beat();
    }, silenceMs / BEATS_OF_SILENCE);
  }

  async close(): Promise<void> {
    clearInterval(this.#heartbeat);
    this.http.removeAllListeners("upgrade").close().closeAllConnections();
    const connections = [...this.#connections];
    const forEachAfter = (ms: number, act: (connection: Connection) => void): NodeJS.Timeout => {
      return setTimeout(() => connections.forEach(act), ms);
    };
    const timers = [
      forEachAfter(DRAIN_MS, (connection) => connection.cancelAll()),
      forEachAfter(DRAIN_MS + FAREWELL_MS, (connection) => connection.terminate()),
    ];
    await Promise.all(connections.flatMap((connection) => [connection.drain(), connection.closed]));
    timers.forEach(clearTimeout);
  }
}
