/** A scan takes a strip of a page at a time. */
const STRIP_SHIFT = 10;
export const STRIP_SLOTS = 1 << STRIP_SHIFT;

/** Most strips are full and unchanged, and then a scan need not read their headers, three times the size of a column. */
export class StripSummaries {
  /** For each strip: its slots that hold no committed row, and the newest commit that has written one of the others. */
  readonly #vacancies: number[] = [];
  readonly #newest: number[] = [];

  /** Slots are added in the order of their numbers, and start empty. */
  onSlotAdded(slot: number): void {
    const strip = slot >> STRIP_SHIFT;
    if (slot % STRIP_SLOTS === 0) this.#vacancies[strip] = this.#newest[strip] = 0;
    this.#vacancies[strip]!++;
  }

  onChanged(slot: number, hadRow: boolean, hasRow: boolean, commit: number): void {
    const strip = slot >> STRIP_SHIFT;
    this.#vacancies[strip]! += Number(hadRow) - Number(hasRow);
    if (hasRow && commit > this.#newest[strip]!) this.#newest[strip] = commit;
  }

  /** Whether every slot in this one's strip holds a row that a reader as of that commit sees. */
  isAllSeen(slot: number, asOf: number): boolean {
    return this.#vacancies[slot >> STRIP_SHIFT] === 0 && this.#newest[slot >> STRIP_SHIFT]! <= asOf;
  }
}
