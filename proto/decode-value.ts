// Reads the format of value.proto straight into JavaScript values.
import { ByteReader, decodeUtf8 } from "./bytes.js";
import { DueError, messageOf } from "./errors.js";
import { Tag, VALUE_DEPTH_MAX } from "./value-tags.js";

export function decodeValue(bytes: Uint8Array): unknown {
  try {
    return readValue(new ByteReader(bytes), bytes.length, 0);
  } catch (error) {
    throw new DueError("invalid_value", `a value is malformed: ${messageOf(error)}`);
  }
}

function readValue(reader: ByteReader, end: number, depth: number): unknown {
  if (reader.at === end) return undefined;
  const value = readKind(reader, depth);
  checkEnd(reader, end);
  return value;
}

function readKind(reader: ByteReader, depth: number): unknown {
  const tag = reader.byte();
  switch (tag) {
    case Tag.integer:
      return reader.signed();
    case Tag.text:
      return reader.text();
    case Tag.record:
    case Tag.list:
      if (depth >= VALUE_DEPTH_MAX) throw new RangeError(`it is nested more than ${VALUE_DEPTH_MAX} deep`);
      return tag === Tag.list ? readList(reader, depth + 1) : readRecord(reader, depth + 1);
    case Tag.double:
      return reader.double();
    case Tag.boolean:
      return reader.varint() !== 0;
    case Tag.null:
      reader.varint();
      return null;
    case Tag.bigint:
      return reader.bigint();
    case Tag.timestamp: {
      const date = new Date(reader.signed());
      if (Number.isNaN(date.getTime())) throw new RangeError("a timestamp is out of range");
      return date;
    }
    case Tag.bytes:
      return reader.blob();
    default:
      throw unexpected(tag);
  }
}

function readList(reader: ByteReader, depth: number): unknown[] {
  const end = reader.end();
  const items: unknown[] = [];
  while (reader.at < end) items.push(readValue(reader, openMember(reader), depth));
  checkEnd(reader, end);
  return items;
}

function readRecord(reader: ByteReader, depth: number): Record<string, unknown> {
  const end = reader.end();
  const record: Record<string, unknown> = {};
  while (reader.at < end) {
    const fieldEnd = openMember(reader);
    let name = "";
    let value: unknown;
    while (reader.at < fieldEnd) {
      const tag = reader.byte();
      if (tag === Tag.fieldName) name = readName(reader);
      else if (tag === Tag.fieldValue) value = readValue(reader, reader.end(), depth);
      else throw unexpected(tag);
    }
    checkEnd(reader, fieldEnd);
    if (name !== "__proto__") record[name] = value;
    else Object.defineProperty(record, name, { value, enumerable: true, writable: true, configurable: true });
  }
  checkEnd(reader, end);
  return record;
}

/** The same few names come again and again, and a string that was a property name before is a much faster one. */
const recentNames = new Array<string>(1024).fill("");

function readName(reader: ByteReader): string {
  const end = reader.end();
  const { bytes, at: start } = reader;
  reader.at = end;
  let hash = 0;
  let ascii = end - start <= 32;
  for (let at = start; ascii && at < end; at++) {
    hash = (hash * 31 + bytes[at]!) & 1023;
    ascii = bytes[at]! < 128;
  }
  if (!ascii) return decodeUtf8(bytes, start, end);
  const recent = recentNames[hash]!;
  let same = recent.length === end - start;
  for (let i = 0; same && i < recent.length; i++) same = recent.charCodeAt(i) === bytes[start + i];
  return same ? recent : (recentNames[hash] = decodeUtf8(bytes, start, end));
}

function openMember(reader: ByteReader): number {
  const tag = reader.byte();
  if (tag !== Tag.member) throw unexpected(tag);
  return reader.end();
}

function checkEnd(reader: ByteReader, end: number): void {
  if (reader.at !== end) throw new RangeError("a length does not match its content");
}

function unexpected(tag: number): RangeError {
  return new RangeError(`field ${tag >> 3} of wire type ${tag & 7} is unknown`);
}
