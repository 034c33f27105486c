// What clients have been told across the lives of one folder, and whether a recovered server bears it out.
import { deepStrictEqual, ok } from "node:assert";
import type { Ticket, VirtualServer } from "../support/virtual-server.js";
import { isApplied, readState, type Request, stateAfter } from "./ledger.js";

export class Audit {
  readonly requests: Request[] = [];
  /** By serial: whether it committed. Those in doubt are absent. */
  readonly #known = new Map<number, boolean>();
  /** The serials that a reader has been shown. */
  readonly #shown = new Set<number>();
  #reads: Ticket[] = [];
  #firstUnheard = 0;
  /** Acknowledged in the last life, under ids that have to be remembered. */
  #named: Request[] = [];

  get committed() {
    const isLive = (at: number) => at >= this.#firstUnheard;
    return this.requests.filter(({ serial, ticket }, at) =>
      isLive(at) ? ticket.status === "committed" : this.#known.get(serial),
    );
  }

  addRead(ticket: Ticket) {
    this.#reads.push(ticket);
  }

  /** The instant of a crash. No later answer reaches a client. */
  stopListening() {
    const heard = this.requests
      .slice(this.#firstUnheard)
      .filter(({ ticket }) => !/pending|unknown/.test(ticket.status));
    for (const { serial, ticket } of heard) this.#known.set(serial, ticket.status === "committed");
    for (const { value } of this.#reads) for (const serial of (value ?? []) as number[]) this.#shown.add(serial);
    this.#named = heard.filter(({ serial, id }) => id?.startsWith("own") && this.#known.get(serial));
    this.#firstUnheard = this.requests.length;
    this.#reads = [];
  }

  /** Throws unless the server has what it must. Gives its word on each request that is in doubt. */
  async check(server: VirtualServer) {
    const doubts = this.requests.filter(({ serial }) => !this.#known.has(serial));
    const client = await server.connect();
    const answers = new Map([...doubts, ...this.#named].map((each) => [each, each.id && client.inquire(each.id)]));
    const state = await readState(server);
    const words = new Map<number, boolean>();
    for (const [request, answer] of answers) {
      const { serial, kind } = request;
      const isOwed = this.#known.has(serial);
      if (answer) {
        const told = answer.error?.message ?? `${answer.status} ${answer.value ?? ""}`.trim();
        ok(told === `committed ${serial}` || (told === "cancelled" && !isOwed), `the outcome of ${serial} is: ${told}`);
      }
      words.set(
        serial,
        kind === "alter" ? isApplied(request.change, state) : !!answer && answer.status === "committed",
      );
    }
    const hasCommitted = (serial: number) => this.#known.get(serial) ?? words.get(serial);
    for (const serial of this.#shown) ok(hasCommitted(serial), `a reader was shown ${serial}, which is lost`);
    deepStrictEqual(state, stateAfter(this.requests.filter(({ serial }) => hasCommitted(serial))));
    return words;
  }

  /** A server that has started may show what it recovered, so that has to last. */
  adopt(words: Map<number, boolean>) {
    for (const [serial, committed] of words) this.#known.set(serial, committed);
  }
}
