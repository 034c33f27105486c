// An ordered index: a B+ tree from keys to row slots.
//
// An entry counts its uses, because several versions of one row can share a key: if a row's sector goes 1, 2, 1, the
// entry for 1 must outlive the first version. In an inner node, entry i leads to the keys from its own up to that of
// entry i + 1, and the key of entry 0 is never compared.
import type { IndexKey, KeyRange } from "./keys.js";
import { headOf, NODE_ENTRIES, TreeNodes } from "./tree-nodes.js";

export const NOT_FOUND = -1;
/** A node this small is merged into a neighbour, if they fit in one. */
const SPARSE_ENTRIES = NODE_ENTRIES / 4;

/** A stretch of an index, in the order in which it was read. */
export interface Entries {
  readonly keys: IndexKey[];
  readonly slots: number[];
}

export class Tree {
  readonly #nodes: TreeNodes;
  #root: number;
  /** The number of inner levels. */
  #height = 0;
  /** The last descent: the node at each level, leaf first, and the entry taken in it. */
  readonly #pathNodes = new Int32Array(32);
  readonly #pathEntries = new Int32Array(32);

  constructor(numeric: boolean) {
    this.#nodes = new TreeNodes(numeric);
    this.#root = this.#nodes.allocate();
  }

  get bytesHeld(): number {
    return this.#nodes.bytesHeld;
  }

  find(key: IndexKey): number {
    const at = this.#descend(key);
    return at < 0 ? NOT_FOUND : this.#nodes.value(this.#pathNodes[0]!, at);
  }

  /** Adds a use of the key, making its entry if this is the first. */
  acquire(key: IndexKey, slot: number): void {
    const at = this.#descend(key);
    if (at >= 0) this.#nodes.addCount(this.#pathNodes[0]!, at, 1);
    else this.#insert(0, ~at, key, slot);
  }

  /** Ends a use of the key. If it was the last, removes the entry and returns its slot. */
  release(key: IndexKey): number {
    const at = this.#descend(key);
    if (at < 0) throw new Error("an index lost a key that was in use");
    const leaf = this.#pathNodes[0]!;
    if (this.#nodes.addCount(leaf, at, -1) > 0) return NOT_FOUND;
    const slot = this.#nodes.value(leaf, at);
    this.#remove(0, at);
    return slot;
  }

  /** The first `count` entries in the range, or in reverse the last. */
  read({ low, high }: KeyRange, reverse: boolean, count: number): Entries {
    const entries: Entries = { keys: [], slots: [] };
    const found = this.#descend(reverse ? high : low);
    const step = reverse ? -1 : 1;
    let at = (found < 0 ? ~found : found) - (reverse ? 1 : 0);
    while (entries.keys.length < count) {
      const leaf = this.#pathNodes[0]!;
      if (at < 0 || at >= this.#nodes.size(leaf)) {
        if (!this.#stepSideways(step)) break;
        at = this.#pathEntries[0]!;
        continue;
      }
      const key = this.#nodes.key(leaf, at);
      if (reverse ? key < low : key >= high) break;
      entries.keys.push(key);
      entries.slots.push(this.#nodes.value(leaf, at));
      at += step;
    }
    return entries;
  }

  /** Records the path to the key's leaf, and returns the search of that leaf. */
  #descend(key: IndexKey): number {
    const head = headOf(key);
    let node = this.#root;
    for (let level = this.#height; level > 0; level--) {
      const found = this.#nodes.search(node, 1, head, key);
      const at = found < 0 ? ~found - 1 : found;
      this.#pathNodes[level] = node;
      this.#pathEntries[level] = at;
      node = this.#nodes.value(node, at);
    }
    this.#pathNodes[0] = node;
    return this.#nodes.search(node, 0, head, key);
  }

  /** Moves the path to the near end of the next or previous leaf, if there is one. */
  #stepSideways(step: number): boolean {
    let level = 1;
    for (; level <= this.#height; level++) {
      const at = (this.#pathEntries[level]! += step);
      if (at >= 0 && at < this.#nodes.size(this.#pathNodes[level]!)) break;
    }
    if (level > this.#height) return false;
    for (; level > 0; level--) {
      const child = this.#nodes.value(this.#pathNodes[level]!, this.#pathEntries[level]!);
      this.#pathNodes[level - 1] = child;
      this.#pathEntries[level - 1] = step > 0 ? 0 : this.#nodes.size(child) - 1;
    }
    return true;
  }

  #insert(level: number, at: number, key: IndexKey, value: number): void {
    const nodes = this.#nodes;
    const node = this.#pathNodes[level]!;
    if (nodes.size(node) < NODE_ENTRIES) {
      nodes.insert(node, at, key, value);
      return;
    }
    // Rising keys would leave every node half empty if the last one, too, were split in the middle.
    const kept = at === NODE_ENTRIES && this.#isLast(level) ? NODE_ENTRIES : NODE_ENTRIES / 2;
    const right = nodes.allocate();
    nodes.move(node, kept, right);
    if (at < kept) nodes.insert(node, at, key, value);
    else nodes.insert(right, at - kept, key, value);

    if (level < this.#height) {
      this.#insert(level + 1, this.#pathEntries[level + 1]! + 1, nodes.key(right, 0), right);
      return;
    }
    this.#root = nodes.allocate();
    this.#height++;
    nodes.insert(this.#root, 0, nodes.key(node, 0), node);
    nodes.insert(this.#root, 1, nodes.key(right, 0), right);
  }

  #isLast(level: number): boolean {
    for (let above = level + 1; above <= this.#height; above++) {
      if (this.#pathEntries[above] !== this.#nodes.size(this.#pathNodes[above]!) - 1) return false;
    }
    return true;
  }

  #remove(level: number, at: number): void {
    const nodes = this.#nodes;
    const node = this.#pathNodes[level]!;
    nodes.remove(node, at);
    if (level === this.#height) {
      this.#lowerRoot();
    } else if (nodes.size(node) === 0) {
      nodes.free(node);
      this.#remove(level + 1, this.#pathEntries[level + 1]!);
    } else if (nodes.size(node) < SPARSE_ENTRIES) {
      const position = this.#pathEntries[level + 1]!;
      if (!this.#mergeLeft(level, position)) this.#mergeLeft(level, position + 1);
    }
  }

  /** Merges the parent's child at `position` into the one before it, if both exist and fit. */
  #mergeLeft(level: number, position: number): boolean {
    const nodes = this.#nodes;
    const parent = this.#pathNodes[level + 1]!;
    if (position === 0 || position === nodes.size(parent)) return false;
    const left = nodes.value(parent, position - 1);
    const right = nodes.value(parent, position);
    if (nodes.size(left) + nodes.size(right) > NODE_ENTRIES) return false;
    if (level > 0) {
      // The first entry of `right` is about to be compared again, so it needs its true lower bound.
      const child = nodes.value(right, 0);
      nodes.remove(right, 0);
      nodes.insert(right, 0, nodes.key(parent, position), child);
    }
    nodes.move(right, 0, left);
    nodes.free(right);
    this.#remove(level + 1, position);
    return true;
  }

  #lowerRoot(): void {
    while (this.#height > 0 && this.#nodes.size(this.#root) === 1) {
      const child = this.#nodes.value(this.#root, 0);
      this.#nodes.remove(this.#root, 0);
      this.#nodes.free(this.#root);
      this.#root = child;
      this.#height--;
    }
  }
}
