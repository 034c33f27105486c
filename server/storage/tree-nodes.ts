// The nodes of a B+ tree, in pages of typed arrays.
//
// An entry is a key, a value and a count. A key is split into a head, which is a number that sorts as the key does,
// and a tail in an arena that is read only when heads tie. A numeric key is all head. Of a string, the head takes the
// first six characters, which is the whole of most keys made of small integers.
import { Arena } from "./arena.js";
import type { IndexKey } from "./keys.js";

export const NODE_ENTRIES = 64;
const PAGE_SHIFT = 6;
const PAGE_NODES = 1 << PAGE_SHIFT;

const HEAD_CHARS = 6;
/** A digit is 0 past the end of the key, and else the character plus one. AFTER_ALL is character 256. */
const HEAD_BASE = 258;
const NO_TAIL = -1;

class Page {
  readonly sizes = new Uint8Array(PAGE_NODES);
  readonly heads = new Float64Array(PAGE_NODES * NODE_ENTRIES);
  /** The value and the count of each entry, side by side. */
  readonly payloads = new Int32Array(PAGE_NODES * NODE_ENTRIES * 2);
  readonly tails: Float64Array | undefined;

  constructor(numeric: boolean) {
    this.tails = numeric ? undefined : new Float64Array(PAGE_NODES * NODE_ENTRIES);
  }
}

export function headOf(key: IndexKey): number {
  if (typeof key === "number") return key;
  let head = 0;
  for (let i = 0; i < HEAD_CHARS; i++) head = head * HEAD_BASE + (i < key.length ? key.charCodeAt(i) + 1 : 0);
  return head;
}

export class TreeNodes {
  readonly #pages: Page[] = [];
  readonly #arena = new Arena();
  #count = 0;
  /** Free nodes form a list through the value of their first entry. */
  #firstFree = -1;

  constructor(private readonly numeric: boolean) {}

  get bytesHeld(): number {
    return this.#pages.length * PAGE_NODES * NODE_ENTRIES * (this.numeric ? 16 : 24) + this.#arena.bytesHeld;
  }

  allocate(): number {
    const node = this.#firstFree;
    if (node >= 0) {
      this.#firstFree = this.value(node, 0);
      return node;
    }
    if (this.#count === this.#pages.length * PAGE_NODES) this.#pages.push(new Page(this.numeric));
    return this.#count++;
  }

  /** Takes back an empty node. */
  free(node: number): void {
    this.#page(node).payloads[place(node, 0) * 2] = this.#firstFree;
    this.#firstFree = node;
  }

  size(node: number): number {
    return this.#page(node).sizes[node & (PAGE_NODES - 1)]!;
  }

  value(node: number, at: number): number {
    return this.#page(node).payloads[place(node, at) * 2]!;
  }

  /** Adds to an entry's count, and returns the sum. */
  addCount(node: number, at: number, change: number): number {
    return (this.#page(node).payloads[place(node, at) * 2 + 1]! += change);
  }

  key(node: number, at: number): IndexKey {
    const { heads, tails } = this.#page(node);
    let head = heads[place(node, at)]!;
    if (!tails) return head;
    let key = "";
    for (; head > 0; head = Math.floor(head / HEAD_BASE)) {
      if (head % HEAD_BASE > 0) key = String.fromCharCode((head % HEAD_BASE) - 1) + key;
    }
    const tail = tails[place(node, at)]!;
    if (tail === NO_TAIL) return key;
    const start = this.#arena.start(tail);
    return key + this.#arena.page(tail).toString("latin1", start, start + this.#arena.length(tail));
  }

  /** Searches from entry `first` on. Returns the key's position, or if it is absent `~position` of where it goes. */
  search(node: number, first: number, head: number, key: IndexKey): number {
    const { heads, tails } = this.#page(node);
    const base = place(node, 0);
    let low = first;
    let high = this.size(node);
    while (low < high) {
      const middle = (low + high) >> 1;
      let order = head - heads[base + middle]!;
      if (order === 0 && tails) order = this.#compareTail(key as string, tails[base + middle]!);
      if (order === 0) return middle;
      if (order < 0) high = middle;
      else low = middle + 1;
    }
    return ~low;
  }

  /** Adds an entry, with a count of one, to a node that has room. */
  insert(node: number, at: number, key: IndexKey, value: number): void {
    this.#shift(node, at, 1);
    const { heads, payloads, tails } = this.#page(node);
    const to = place(node, at);
    heads[to] = headOf(key);
    payloads[to * 2] = value;
    payloads[to * 2 + 1] = 1;
    if (tails) tails[to] = this.#storeTail(key as string);
  }

  remove(node: number, at: number): void {
    const tail = this.#page(node).tails?.[place(node, at)] ?? NO_TAIL;
    if (tail !== NO_TAIL) this.#arena.free(tail);
    this.#shift(node, at + 1, -1);
  }

  /** Moves the entries of `source` from `first` on to the end of `target`. */
  move(source: number, first: number, target: number): void {
    const from = this.#page(source);
    const to = this.#page(target);
    const start = place(source, first);
    const end = place(source, this.size(source));
    const at = place(target, this.size(target));
    to.heads.set(from.heads.subarray(start, end), at);
    to.payloads.set(from.payloads.subarray(start * 2, end * 2), at * 2);
    if (from.tails) to.tails!.set(from.tails.subarray(start, end), at);
    to.sizes[target & (PAGE_NODES - 1)]! += end - start;
    from.sizes[source & (PAGE_NODES - 1)] = first;
  }

  #page(node: number): Page {
    return this.#pages[node >> PAGE_SHIFT]!;
  }

  /** Slides the entries from `first` on by one place, and changes the node's size to match. */
  #shift(node: number, first: number, by: 1 | -1): void {
    const { sizes, heads, payloads, tails } = this.#page(node);
    const start = place(node, first);
    const end = place(node, this.size(node));
    sizes[node & (PAGE_NODES - 1)]! += by;
    if (start === end) return;
    heads.copyWithin(start + by, start, end);
    payloads.copyWithin((start + by) * 2, start * 2, end * 2);
    tails?.copyWithin(start + by, start, end);
  }

  #storeTail(key: string): number {
    if (key.length <= HEAD_CHARS) return NO_TAIL;
    const tail = this.#arena.allocate(key.length - HEAD_CHARS);
    const bytes = this.#arena.page(tail);
    const offset = this.#arena.start(tail) - HEAD_CHARS;
    for (let i = HEAD_CHARS; i < key.length; i++) bytes[offset + i] = key.charCodeAt(i);
    return tail;
  }

  #compareTail(key: string, tail: number): number {
    if (tail === NO_TAIL) return key.length > HEAD_CHARS ? 1 : 0;
    const bytes = this.#arena.page(tail);
    const offset = this.#arena.start(tail) - HEAD_CHARS;
    const length = this.#arena.length(tail) + HEAD_CHARS;
    const shared = Math.min(key.length, length);
    for (let i = HEAD_CHARS; i < shared; i++) {
      const order = key.charCodeAt(i) - bytes[offset + i]!;
      if (order !== 0) return order;
    }
    return key.length - length;
  }
}

/** An entry's position within its page. */
function place(node: number, at: number): number {
  return (node & (PAGE_NODES - 1)) * NODE_ENTRIES + at;
}
