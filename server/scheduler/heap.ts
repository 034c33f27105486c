/** A binary heap whose items know their place, so that any of them can be removed. The place outside it is -1. */
export class Heap<Item extends { heapIndex: number }> {
  readonly #items: Item[] = [];

  constructor(private readonly precedes: (a: Item, b: Item) => boolean) {}

  get size(): number {
    return this.#items.length;
  }

  get first(): Item | undefined {
    return this.#items.length > 0 ? this.#items[0] : undefined;
  }

  /** A copy, in no order. */
  get items(): Item[] {
    return [...this.#items];
  }

  push(item: Item): void {
    this.#settle(item, this.#items.push(item) - 1);
  }

  /** Does nothing if the item is not in the heap. */
  remove(item: Item): void {
    const at = item.heapIndex;
    if (at < 0) return;
    item.heapIndex = -1;
    const last = this.#items.pop()!;
    if (last !== item) this.#settle(last, at);
  }

  /** Puts an item in the hole at `at`, or as far above or below it as the order needs. */
  #settle(item: Item, at: number): void {
    const items = this.#items;
    for (let parent; at > 0 && this.precedes(item, items[(parent = (at - 1) >> 1)]!); at = parent) {
      this.#place(items[parent]!, at);
    }
    for (let child; (child = 2 * at + 1) < items.length; at = child) {
      if (child + 1 < items.length && this.precedes(items[child + 1]!, items[child]!)) child++;
      if (!this.precedes(items[child]!, item)) break;
      this.#place(items[child]!, at);
    }
    this.#place(item, at);
  }

  #place(item: Item, at: number): void {
    this.#items[at] = item;
    item.heapIndex = at;
  }
}
