// Conversions between types, and where each may happen without being asked for.
import { describe } from "../../../proto/errors.js";
import { invalidValue } from "../errors.js";
import { asBuffer, type SqlType } from "../types.js";
import { formatJson, parseJson } from "./json.js";
import { checkBigint, checkInteger, roundHalfAway, roundHalfEven } from "./numbers.js";
import type { Overload } from "./overload.js";
import { formatInterval, formatTimestamp, parseInterval, parseTimestamp } from "./time-text.js";
import { floorTo, UNIT_MS } from "./time.js";

/** Anywhere; when a value is stored in a column; or only with `cast`. Each allows those before it. */
export const IMPLICIT = 0;
export const ASSIGNMENT = 1;
export const EXPLICIT = 2;
export type CastLevel = typeof IMPLICIT | typeof ASSIGNMENT | typeof EXPLICIT;

interface Cast extends Overload {
  readonly level: CastLevel;
}

const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const NOT_FINITE = /^(?:nan|([+-]?)inf(?:inity)?)$/i;

function malformed(text: string, type: string): Error {
  return invalidValue(`${describe(text)} is not ${type}`);
}

function parseWhole(text: string): bigint {
  if (!/^[+-]?\d{1,100}$/.test(text.trim())) throw malformed(text, "an integer");
  return BigInt(text);
}

function parseDouble(text: string): number {
  const special = NOT_FINITE.exec(text.trim());
  if (special) return special[1] === undefined ? NaN : Number(`${special[1]}Infinity`);
  if (!DECIMAL.test(text.trim()) || !Number.isFinite(Number(text))) throw malformed(text, "a double");
  return Number(text);
}

function parseBoolean(text: string): boolean {
  const word = text.trim().toLowerCase();
  const abbreviates = (...words: string[]): boolean => word !== "" && words.some((full) => full.startsWith(word));
  if (word === "on" || abbreviates("true", "yes", "1")) return true;
  if (word !== "o" && abbreviates("false", "no", "off", "0")) return false;
  throw malformed(text, "a boolean");
}

function parseBytes(text: string): Uint8Array {
  if (!text.includes("\\")) return new TextEncoder().encode(text);
  if (!/^\\x[\da-f]*$/i.test(text) || text.length % 2 !== 0) throw malformed(text, "bytes; write them as \\x00ff");
  return new Uint8Array(Buffer.from(text.slice(2), "hex"));
}

function formatDouble(value: number): string {
  if (Object.is(value, -0)) return "-0";
  const size = Math.abs(value);
  if (size === 0 || !Number.isFinite(size) || (size >= 1e-4 && size < 1e15)) return String(value);
  return value.toExponential().replace(/e([+-])(\d)$/, "e$10$2");
}

function toBigint(value: number): bigint {
  if (!Number.isFinite(value)) throw invalidValue("bigint out of range");
  return checkBigint(BigInt(value));
}

const same = (value: number): number => value;

const CASTS: readonly (readonly [SqlType, SqlType, CastLevel, Overload["run"]])[] = [
  ["integer", "bigint", IMPLICIT, BigInt],
  ["integer", "numeric", IMPLICIT, same],
  ["integer", "double", IMPLICIT, same],
  ["bigint", "numeric", IMPLICIT, Number],
  ["bigint", "double", IMPLICIT, Number],
  ["numeric", "double", IMPLICIT, same],
  ["date", "timestamp", IMPLICIT, same],
  ["bigint", "integer", ASSIGNMENT, (value: bigint) => checkInteger(Number(value))],
  ["numeric", "integer", ASSIGNMENT, (value: number) => checkInteger(roundHalfAway(value))],
  ["numeric", "bigint", ASSIGNMENT, (value: number) => toBigint(roundHalfAway(value))],
  ["double", "integer", ASSIGNMENT, (value: number) => checkInteger(roundHalfEven(value))],
  ["double", "bigint", ASSIGNMENT, (value: number) => toBigint(roundHalfEven(value))],
  ["double", "numeric", ASSIGNMENT, (value: number) => Number(value.toPrecision(15))],
  ["timestamp", "date", ASSIGNMENT, (ms: number) => floorTo(ms, UNIT_MS.day)],
  ["integer", "boolean", EXPLICIT, Boolean],
  ["boolean", "integer", EXPLICIT, Number],
  ["integer", "text", ASSIGNMENT, String],
  ["bigint", "text", ASSIGNMENT, String],
  ["numeric", "text", ASSIGNMENT, String],
  ["boolean", "text", ASSIGNMENT, String],
  ["double", "text", ASSIGNMENT, formatDouble],
  ["timestamp", "text", ASSIGNMENT, (ms: number) => formatTimestamp(ms, true)],
  ["date", "text", ASSIGNMENT, (ms: number) => formatTimestamp(ms, false)],
  ["interval", "text", ASSIGNMENT, formatInterval],
  ["bytes", "text", ASSIGNMENT, (bytes: Uint8Array) => `\\x${asBuffer(bytes).toString("hex")}`],
  ["json", "text", ASSIGNMENT, formatJson],
  ["text", "integer", EXPLICIT, (text: string) => checkInteger(Number(parseWhole(text)))],
  ["text", "bigint", EXPLICIT, (text: string) => checkBigint(parseWhole(text))],
  ["text", "numeric", EXPLICIT, (text: string) => parseDouble(text) + 0],
  ["text", "double", EXPLICIT, parseDouble],
  ["text", "boolean", EXPLICIT, parseBoolean],
  ["text", "timestamp", EXPLICIT, (text: string) => parseTimestamp(text).ms],
  ["text", "date", EXPLICIT, (text: string) => parseTimestamp(text).dateMs],
  ["text", "interval", EXPLICIT, parseInterval],
  ["text", "bytes", EXPLICIT, parseBytes],
  ["text", "json", EXPLICIT, parseJson],
];

const BY_TYPES = new Map<string, Cast>(
  CASTS.map(([from, to, level, run]) => [
    `${from} ${to}`,
    { name: "cast", parameters: [from], result: to, level, run, keepsValue: run === same },
  ]),
);

export function findCast(from: SqlType, to: SqlType, level: CastLevel): Cast | undefined {
  const cast = BY_TYPES.get(`${from} ${to}`);
  return cast && cast.level <= level ? cast : undefined;
}
