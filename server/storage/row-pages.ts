import type { Arena } from "./arena.js";
import type { Cell, ColumnSchema } from "./cells.js";
import { type Column, createColumn, PAGE_MASK, PAGE_ROWS, PAGE_SHIFT } from "./columns.js";

/** Numbered slots, each with a cell in every column and a few numbers of bookkeeping. */
export class RowPages {
  readonly columns: Column[] = [];
  /** The numbers of one slot lie side by side, since they are read together. */
  readonly #headers: Float64Array[] = [];

  constructor(
    private readonly arena: Arena,
    private readonly headerFields: number,
  ) {}

  get pageCount(): number {
    return this.#headers.length;
  }

  get bytesHeld(): number {
    const headerBytes = this.pageCount * PAGE_ROWS * this.headerFields * 8;
    return this.columns.reduce((sum, column) => sum + column.bytesHeld, headerBytes);
  }

  addColumn(schema: ColumnSchema): void {
    const column = createColumn(schema, this.arena);
    for (let page = 0; page < this.pageCount; page++) column.addPage();
    this.columns.push(column);
  }

  /** Returns the number of the new page. */
  addPage(): number {
    for (const column of this.columns) column.addPage();
    return this.#headers.push(new Float64Array(PAGE_ROWS * this.headerFields)) - 1;
  }

  header(slot: number, field: number): number {
    return this.#headers[slot >> PAGE_SHIFT]![(slot & PAGE_MASK) * this.headerFields + field]!;
  }

  setHeader(slot: number, field: number, value: number): void {
    this.#headers[slot >> PAGE_SHIFT]![(slot & PAGE_MASK) * this.headerFields + field] = value;
  }

  cells(slot: number): Cell[] {
    const cells = new Array<Cell>(this.columns.length);
    for (let i = 0; i < cells.length; i++) cells[i] = this.columns[i]!.get(slot);
    return cells;
  }
}
