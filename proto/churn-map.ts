// A map for entries that come and go by the thousand a second.
//
// A built-in Map moves to a new table every few deletions, and the old table keeps both its entries and a link to the
// new one. Once any of them has reached the old generation, every request that passes through the Map survives each
// minor collection, which then takes 5 ms in place of 0.3. This one deletes in place.

const SLOTS_MIN = 16;
/** A table this small is not worth shrinking. */
const SLOTS_KEPT = 4_096;

/** Open addressing with linear probing. Numeric keys are integers, and no value is `undefined`. */
export class ChurnMap<Key extends number | string, Value extends object> {
  size = 0;
  #keys: (Key | undefined)[] = [];
  #values: (Value | undefined)[] = [];
  #homes = new Int32Array(0);
  #shift = 0;
  /** Random, so that no choice of keys makes them all collide. */
  readonly #seed = (Math.random() * 2 ** 30) | 0;

  constructor() {
    this.#resize(SLOTS_MIN);
  }

  get(key: Key): Value | undefined {
    return this.size === 0 ? undefined : this.#values[this.#find(key, this.#homeOf(key))];
  }

  set(key: Key, value: Value): void {
    const home = this.#homeOf(key);
    const slot = this.#find(key, home);
    const added = this.#values[slot] === undefined;
    this.#keys[slot] = key;
    this.#values[slot] = value;
    this.#homes[slot] = home;
    if (added && ++this.size * 2 > this.#values.length) this.#resize(this.#values.length * 2);
  }

  delete(key: Key): void {
    const keys = this.#keys;
    const values = this.#values;
    const homes = this.#homes;
    const mask = values.length - 1;
    let hole = this.#find(key, this.#homeOf(key));
    if (values[hole] === undefined) return;
    // Close the hole with any later entry whose search would pass through it.
    for (let slot = (hole + 1) & mask; values[slot] !== undefined; slot = (slot + 1) & mask) {
      if (((slot - homes[slot]!) & mask) < ((slot - hole) & mask)) continue;
      keys[hole] = keys[slot];
      values[hole] = values[slot];
      homes[hole] = homes[slot]!;
      hole = slot;
    }
    keys[hole] = values[hole] = undefined;
    if (--this.size * 32 < values.length && values.length > SLOTS_KEPT) this.#resize(values.length / 4);
  }

  /** A copy, in no particular order. */
  keys(): Key[] {
    return this.size === 0 ? [] : this.#keys.filter((key) => key !== undefined);
  }

  /** A copy, in the order of {@link keys}. */
  values(): Value[] {
    return this.size === 0 ? [] : this.#values.filter((value) => value !== undefined);
  }

  /** The key's slot, or the empty one in which it belongs. */
  #find(key: Key, home: number): number {
    const keys = this.#keys;
    let slot = home;
    for (let found; (found = keys[slot]) !== undefined && found !== key;) slot = (slot + 1) & (keys.length - 1);
    return slot;
  }

  #homeOf(key: Key): number {
    let hash = this.#seed;
    if (typeof key === "number") hash = Math.imul(hash ^ (key / 2 ** 32), 0x01000193) ^ key;
    else for (let i = 0; i < key.length; i++) hash = Math.imul(hash ^ key.charCodeAt(i), 0x01000193);
    hash = Math.imul(hash, 0x9e3779b1);
    return Math.imul(hash ^ (hash >>> 15), 0x85ebca6b) >>> this.#shift;
  }

  #resize(slots: number): void {
    const keys = this.#keys;
    const values = this.#values;
    this.#keys = new Array<undefined>(slots).fill(undefined);
    this.#values = new Array<undefined>(slots).fill(undefined);
    this.#homes = new Int32Array(slots);
    this.#shift = Math.clz32(slots) + 1;
    this.size = 0;
    for (let slot = 0; slot < keys.length; slot++) if (keys[slot] !== undefined) this.set(keys[slot]!, values[slot]!);
  }
}
