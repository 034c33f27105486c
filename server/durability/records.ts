// What the log holds, and its encoding. docs/data-format.md describes the same bytes.
import { isUtf8 } from "node:buffer";
import type { ByteReader, ByteWriter } from "../../proto/bytes.js";
import { type Cell, type ColumnSchema, isCellOf } from "../storage/cells.js";
import { checkDefinition } from "../storage/definitions.js";
import type { PartialCells, TableDefinition } from "../storage/schema.js";
import type { Store } from "../storage/store.js";
import type { Write } from "../storage/table.js";

/** The result of a request that has no id of its caller's, kept until its client has it. */
export interface Receipt {
  readonly session: number;
  readonly request: number;
  readonly value: Uint8Array;
}

export interface CommitRecord {
  readonly kind: "commit";
  readonly wallMs: number;
  /** The stage whose parts commit along with `writes`, or zero. */
  readonly stage: number;
  readonly writes: readonly Write[];
  readonly receipt: Receipt | undefined;
}

/** A session is known by the number of the record that opened it. */
export type SessionRecord =
  | { readonly kind: "opened"; readonly token: string; readonly owner: string }
  | { readonly kind: "settled"; readonly session: number; readonly requests: readonly number[] }
  | { readonly kind: "closed"; readonly session: number; readonly atMs: number }
  | { readonly kind: "forgotten"; readonly session: number };

export type LogRecord =
  | CommitRecord
  | SessionRecord
  | { readonly kind: "table"; readonly id: number; readonly definition: TableDefinition }
  /** Some writes of a large transaction, which count only if a commit names their stage. */
  | { readonly kind: "part"; readonly stage: number; readonly writes: readonly Write[] }
  /** The same for an import, all of whose writes put new rows into one table. */
  | { readonly kind: "imported"; readonly stage: number; readonly writes: readonly Write[] }
  | { readonly kind: "dropped"; readonly id: number }
  | { readonly kind: "abandoned"; readonly stage: number };

// Each is stored as its position here, so these lists only ever grow at the end.
const KINDS = [
  "table",
  "commit",
  "part",
  "abandoned",
  "opened",
  "settled",
  "closed",
  "forgotten",
  "imported",
  "dropped",
] as const;
const WRITE_KINDS = ["put", "update", "delete"] as const;
const CellTag = { unchanged: 0, null: 1, false: 2, true: 3, integer: 4, double: 5, bigint: 6, text: 7, bytes: 8 };
/** Up to this length, a loop beats a call into the runtime. */
const SHORT_TEXT_BYTES = 64;

export function encodeRecord(out: ByteWriter, record: LogRecord): void {
  out.byte(KINDS.indexOf(record.kind));
  switch (record.kind) {
    case "commit":
      out.signed(record.wallMs);
      out.varint(record.stage);
      encodeWrites(out, record.writes);
      out.varint(record.receipt?.session ?? 0);
      if (!record.receipt) break;
      out.varint(record.receipt.request);
      out.blob(record.receipt.value);
      break;
    case "table":
      out.varint(record.id);
      out.text(JSON.stringify(record.definition));
      break;
    case "dropped":
      out.varint(record.id);
      break;
    case "part":
    case "imported":
      out.varint(record.stage);
      encodeWrites(out, record.writes);
      break;
    case "abandoned":
      out.varint(record.stage);
      break;
    case "opened":
      out.text(record.token);
      out.text(record.owner);
      break;
    case "settled": {
      // These come from a client as 64 bits, and one beyond the safe integers names no request.
      const requests = record.requests.filter(Number.isSafeInteger);
      out.varint(record.session);
      out.varint(requests.length);
      for (const request of requests) out.varint(request);
      break;
    }
    case "closed":
      out.varint(record.session);
      out.varint(record.atMs);
      break;
    case "forgotten":
      out.varint(record.session);
  }
}

/**
 * The store has to hold the tables as earlier records left them. Where it may be past that, name the only stages whose
 * writes are wanted: all others are stepped over.
 */
export function decodeRecord(reader: ByteReader, store: Store, onlyStages?: readonly number[]): LogRecord {
  const kind = oneOf(KINDS, reader.byte());
  switch (kind) {
    case "commit": {
      const wallMs = reader.signed();
      const stage = reader.varint();
      const writes = decodeWrites(reader, onlyStages ? undefined : store);
      const session = reader.varint();
      const receipt = session === 0 ? undefined : { session, request: reader.varint(), value: reader.blob() };
      return { kind, wallMs, stage, writes, receipt };
    }
    case "table":
      return { kind, id: reader.varint(), definition: decodeDefinition(reader) };
    case "dropped":
      return { kind, id: reader.varint() };
    case "part":
    case "imported": {
      const stage = reader.varint();
      return { kind, stage, writes: decodeWrites(reader, (onlyStages?.includes(stage) ?? true) ? store : undefined) };
    }
    case "abandoned":
      return { kind, stage: reader.varint() };
    case "opened":
      return { kind, token: reader.text(), owner: reader.text() };
    case "settled":
      return { kind, session: reader.varint(), requests: decodeList(reader, () => reader.varint()) };
    case "closed":
      return { kind, session: reader.varint(), atMs: reader.varint() };
    case "forgotten":
      return { kind, session: reader.varint() };
  }
}

export function decodeDefinition(reader: ByteReader): TableDefinition {
  const definition = JSON.parse(reader.text()) as TableDefinition;
  checkDefinition(definition, "corrupt_data");
  return definition;
}

function encodeWrites(out: ByteWriter, writes: readonly Write[]): void {
  out.varint(writes.length);
  for (const { table, kind, cells } of writes) {
    out.varint(table.id);
    out.byte(WRITE_KINDS.indexOf(kind));
    out.varint(cells.length);
    for (const cell of cells) encodeCell(out, cell);
  }
}

function decodeWrites(reader: ByteReader, store: Store | undefined): Write[] {
  const writes: Write[] = [];
  for (let count = reader.varint(); count > 0; count--) {
    const id = reader.varint();
    const table = store?.byId(id);
    if (store && !table) throw new RangeError(`table ${id} was never defined`);
    const kind = oneOf(WRITE_KINDS, reader.byte());
    const cells: PartialCells = decodeList(reader, decodeCell);
    if (!table) continue;
    table.schema.checkStored(kind, cells);
    writes.push({ table, key: table.schema.primary.keyOf(cells), kind, cells });
  }
  return writes;
}

export function encodeCell(out: ByteWriter, cell: Cell | undefined): void {
  if (typeof cell === "number") {
    const whole = Number.isSafeInteger(cell) && !Object.is(cell, -0);
    out.byte(whole ? CellTag.integer : CellTag.double);
    if (whole) out.signed(cell);
    else out.double(cell);
  } else if (cell === undefined || cell === null) {
    out.byte(cell === null ? CellTag.null : CellTag.unchanged);
  } else if (typeof cell === "boolean") {
    out.byte(cell ? CellTag.true : CellTag.false);
  } else if (typeof cell === "string") {
    out.byte(CellTag.text);
    out.text(cell);
  } else if (typeof cell === "bigint") {
    out.byte(CellTag.bigint);
    out.bigint(cell);
  } else {
    out.byte(CellTag.bytes);
    out.blob(cell);
  }
}

/** A cell of a whole row. Text stays a view of its UTF-8, since storage would only encode it again. */
export function decodeStored(reader: ByteReader, column: ColumnSchema): Cell {
  const { bytes } = reader;
  if (column.type !== "text" || bytes[reader.at] !== CellTag.text) {
    const cell = decodeCell(reader);
    if (cell === undefined || !isCellOf(column, cell)) throw new RangeError(`a cell does not fit ${column.label}`);
    return cell;
  }
  reader.at++;
  const end = reader.end();
  const text = new Uint8Array(bytes.buffer, bytes.byteOffset + reader.at, end - reader.at);
  let bits = text.length > SHORT_TEXT_BYTES ? 128 : 0;
  for (let at = reader.at; at < end && bits < 128; at++) bits |= bytes[at]!;
  if (bits >= 128 && !isUtf8(text)) throw new RangeError(`a cell of ${column.label} is not UTF-8`);
  reader.at = end;
  return text;
}

function decodeCell(reader: ByteReader): Cell | undefined {
  const tag = reader.byte();
  switch (tag) {
    case CellTag.unchanged:
      return undefined;
    case CellTag.null:
      return null;
    case CellTag.false:
    case CellTag.true:
      return tag === CellTag.true;
    case CellTag.integer:
      return reader.signed();
    case CellTag.double:
      return reader.double();
    case CellTag.bigint:
      return reader.bigint();
    case CellTag.text:
      return reader.text();
    case CellTag.bytes:
      return reader.blob();
    default:
      throw new RangeError(`cell tag ${tag} is unknown`);
  }
}

function decodeList<Item>(reader: ByteReader, decodeItem: (reader: ByteReader) => Item): Item[] {
  const items: Item[] = [];
  for (let count = reader.varint(); count > 0; count--) items.push(decodeItem(reader));
  return items;
}

function oneOf<Name>(names: readonly Name[], position: number): Name {
  const name = names[position];
  if (name === undefined) throw new RangeError(`kind ${position} is unknown`);
  return name;
}
