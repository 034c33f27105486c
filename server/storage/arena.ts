// Variable-length bytes outside the JavaScript heap.
//
// A page holds cells of one size, so freeing is constant work and nothing is ever moved. A page that empties goes
// back for cells of any size. Sizes step by at most a quarter, which bounds the waste in a cell. Known gap: one
// survivor keeps its whole page for its size.

const PAGE_BYTES = 65_536;
/** Cells start at multiples of this. A reference is its page's number times CELLS_PER_PAGE, plus that multiple. */
const GRAIN_BYTES = 16;
const CELLS_PER_PAGE = PAGE_BYTES / GRAIN_BYTES;
/** Anything larger gets a page of exactly its size. */
const CELL_BYTES_MAX = 16_384;
/** A cell starts with its length, or while it is free with the offset of the next free one. */
const HEADER_BYTES = 2;
const NO_CELL = 0xffff;
/** Empty pages kept for reuse. The rest go back to the system. */
const SPARE_PAGES_MAX = 8;

class Page {
  used = 0;
  firstFree = NO_CELL;
  /** Where the cells that were never handed out begin. */
  fresh = 0;
  /** Its place among the pages of its size that have room, or -1. */
  openAt = -1;

  constructor(
    readonly number: number,
    readonly bytes: Buffer,
    /** Zero for a page that holds one large value. */
    readonly cellBytes: number,
  ) {}
}

export class Arena {
  /** The memory that it holds, in use or not. */
  bytesHeld = 0;
  readonly #pages: (Page | undefined)[] = [];
  readonly #freeNumbers: number[] = [];
  readonly #spare: Buffer[] = [];
  readonly #open = new Map<number, Page[]>();

  /** Makes room for `length` bytes, to be written at {@link start} in {@link page}. */
  allocate(length: number): number {
    if (length + HEADER_BYTES > CELL_BYTES_MAX) return this.#addPage(this.#buffer(length), 0).number * CELLS_PER_PAGE;
    const cellBytes = cellBytesFor(length + HEADER_BYTES);
    let open = this.#open.get(cellBytes);
    if (!open) this.#open.set(cellBytes, (open = []));
    if (open.length === 0) this.#reopen(this.#addPage(this.#spare.pop() ?? this.#buffer(PAGE_BYTES), cellBytes));

    const page = open[open.length - 1]!;
    let offset = page.firstFree;
    if (offset === NO_CELL) {
      offset = page.fresh;
      page.fresh += cellBytes;
    } else {
      page.firstFree = readHeader(page, offset);
    }
    page.used++;
    if ((page.used + 1) * cellBytes > PAGE_BYTES) this.#close(page);
    writeHeader(page, offset, length);
    return page.number * CELLS_PER_PAGE + offset / GRAIN_BYTES;
  }

  free(ref: number): void {
    const page = this.#pageOf(ref);
    if (page.cellBytes === 0 || --page.used === 0) {
      this.#dropPage(page);
      return;
    }
    writeHeader(page, offsetOf(ref), page.firstFree);
    page.firstFree = offsetOf(ref);
    if (page.openAt < 0) this.#reopen(page);
  }

  page(ref: number): Buffer {
    return this.#pageOf(ref).bytes;
  }

  start(ref: number): number {
    return this.#pageOf(ref).cellBytes === 0 ? 0 : offsetOf(ref) + HEADER_BYTES;
  }

  length(ref: number): number {
    const page = this.#pageOf(ref);
    return page.cellBytes === 0 ? page.bytes.length : readHeader(page, offsetOf(ref));
  }

  #pageOf(ref: number): Page {
    return this.#pages[Math.floor(ref / CELLS_PER_PAGE)]!;
  }

  #buffer(length: number): Buffer {
    this.bytesHeld += length;
    return Buffer.allocUnsafeSlow(length);
  }

  #addPage(bytes: Buffer, cellBytes: number): Page {
    const page = new Page(this.#freeNumbers.pop() ?? this.#pages.length, bytes, cellBytes);
    this.#pages[page.number] = page;
    return page;
  }

  #dropPage(page: Page): void {
    if (page.openAt >= 0) this.#close(page);
    this.#pages[page.number] = undefined;
    this.#freeNumbers.push(page.number);
    if (page.cellBytes > 0 && this.#spare.length < SPARE_PAGES_MAX) this.#spare.push(page.bytes);
    else this.bytesHeld -= page.bytes.length;
  }

  #reopen(page: Page): void {
    page.openAt = this.#open.get(page.cellBytes)!.push(page) - 1;
  }

  #close(page: Page): void {
    const open = this.#open.get(page.cellBytes)!;
    const last = open.pop()!;
    if (last !== page) open[(last.openAt = page.openAt)] = last;
    page.openAt = -1;
  }
}

function cellBytesFor(bytes: number): number {
  const step = Math.max(GRAIN_BYTES, 1 << (29 - Math.clz32(bytes | 4)));
  return (bytes + step - 1) & -step;
}

function offsetOf(ref: number): number {
  return (ref & (CELLS_PER_PAGE - 1)) * GRAIN_BYTES;
}

function readHeader({ bytes }: Page, offset: number): number {
  return bytes[offset]! | (bytes[offset + 1]! << 8);
}

function writeHeader({ bytes }: Page, offset: number, value: number): void {
  bytes[offset] = value;
  bytes[offset + 1] = value >> 8;
}
