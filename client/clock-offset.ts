/** How fast two monotonic clocks may part. Crystals stay well within this, and so does slewing, as a rule. */
const DRIFT = 200e-6;

/**
 * Converts the client's instants to the server's, erring early.
 *
 * A frame cannot arrive before it was sent, so each one gives a lower bound on the offset, and the fastest gives the
 * best. Halving a round trip would be closer on average, but late whenever the way out is the slower.
 */
export class ClockOffset {
  #boundUs = -Infinity;
  #boundAtUs = 0;

  toServerUs(clientUs: number, nowUs: number): number {
    return clientUs + this.#offsetUs(nowUs);
  }

  onFrame(sentAtServerUs: number, nowUs: number): void {
    if (sentAtServerUs - nowUs > this.#offsetUs(nowUs)) this.#set(sentAtServerUs, nowUs);
  }

  /** A pong cannot be sent before its ping, which bounds the offset from above. One past that bound has gone wrong. */
  onPong(pingedAtUs: number, sentAtServerUs: number, nowUs: number): void {
    if (this.#offsetUs(nowUs) > sentAtServerUs - pingedAtUs) this.#set(sentAtServerUs, nowUs);
  }

  #offsetUs(nowUs: number): number {
    return this.#boundUs - (nowUs - this.#boundAtUs) * DRIFT;
  }

  #set(sentAtServerUs: number, nowUs: number): void {
    this.#boundUs = sentAtServerUs - nowUs;
    this.#boundAtUs = nowUs;
  }
}
