// Time. Everything is whole milliseconds in UTC, so a day is always 24 hours.
import { describe } from "../../../proto/errors.js";
import { invalidValue, unsupported } from "../errors.js";
import { divisor, roundHalfEven } from "./numbers.js";
import { type Overload, overload } from "./overload.js";

export const UNIT_MS = { millisecond: 1, second: 1000, minute: 60_000, hour: 3_600_000, day: 86_400_000 } as const;
const DAY_MS = UNIT_MS.day;
/** The range of a Date. */
const TIME_MS_MAX = 8.64e15;

export function checkTime(ms: number): number {
  if (Math.abs(ms) <= TIME_MS_MAX) return roundHalfEven(ms) + 0;
  throw invalidValue("timestamp or interval out of range");
}

export function floorTo(ms: number, stepMs: number): number {
  return ms - (((ms % stepMs) + stepMs) % stepMs);
}

/** `Date.UTC` would take the year 50 for 1950. */
export function midnightOf(year: number, month: number, day: number): number {
  return new Date(0).setUTCFullYear(year, month - 1, day);
}

const yearOf = (ms: number): number => new Date(ms).getUTCFullYear();
const monthOf = (ms: number): number => new Date(ms).getUTCMonth() + 1;
const isoDayOf = (ms: number): number => new Date(ms).getUTCDay() || 7;
const dayOfYear = (ms: number): number => Math.floor((ms - midnightOf(yearOf(ms), 1, 1)) / DAY_MS) + 1;
/** An ISO week belongs to the year of its Thursday. */
const thursdayOf = (ms: number): number => ms + (4 - isoDayOf(ms)) * DAY_MS;

type Units = Readonly<Record<string, (ms: number) => number>>;

const TRUNCATIONS: Units = {
  ...Object.fromEntries(Object.entries(UNIT_MS).map(([unit, step]) => [unit, (ms: number) => floorTo(ms, step)])),
  week: (ms) => floorTo(ms, DAY_MS) - (isoDayOf(ms) - 1) * DAY_MS,
  month: (ms) => midnightOf(yearOf(ms), monthOf(ms), 1),
  quarter: (ms) => midnightOf(yearOf(ms), monthOf(ms) - ((monthOf(ms) - 1) % 3), 1),
  year: (ms) => midnightOf(yearOf(ms), 1, 1),
};

const INTERVAL_FIELDS: Units = {
  epoch: (ms) => ms / 1000,
  day: (ms) => Math.trunc(ms / DAY_MS),
  hour: (ms) => Math.trunc((ms % DAY_MS) / UNIT_MS.hour),
  minute: (ms) => Math.trunc((ms % UNIT_MS.hour) / UNIT_MS.minute),
  second: (ms) => (ms % UNIT_MS.minute) / 1000,
  millisecond: (ms) => ms % UNIT_MS.minute,
};

const TIMESTAMP_FIELDS: Units = {
  ...Object.fromEntries(
    Object.entries(INTERVAL_FIELDS).map(([unit, read]) => [unit, (ms: number) => read(ms - floorTo(ms, DAY_MS))]),
  ),
  epoch: (ms) => ms / 1000,
  day: (ms) => new Date(ms).getUTCDate(),
  dow: (ms) => isoDayOf(ms) % 7,
  isodow: isoDayOf,
  doy: dayOfYear,
  week: (ms) => Math.ceil(dayOfYear(thursdayOf(ms)) / 7),
  month: monthOf,
  quarter: (ms) => Math.ceil(monthOf(ms) / 3),
  // There is no year zero.
  year: (ms) => (yearOf(ms) > 0 ? yearOf(ms) : yearOf(ms) - 1),
  isoyear: (ms) => yearOf(thursdayOf(ms)),
};

function byUnit(units: Units): (unit: string, ms: number) => number {
  const spellings = new Map(Object.entries(units).flatMap(([unit, run]) => [unit, `${unit}s`].map((s) => [s, run])));
  return (unit, ms) => {
    const run = spellings.get(unit) ?? spellings.get(unit.toLowerCase());
    if (run) return run(ms) + 0;
    throw unsupported(`the unit ${describe(unit)}`, `the units here are ${Object.keys(units).join(", ")}`);
  };
}

function bin(strideMs: number, ms: number, originMs: number): number {
  if (strideMs <= 0) throw invalidValue("the stride of date_bin must be greater than zero");
  return checkTime(originMs + floorTo(ms - originMs, strideMs));
}

const truncate = byUnit(TRUNCATIONS);
const add = (a: number, b: number): number => checkTime(a + b);
const subtract = (a: number, b: number): number => checkTime(a - b);
const multiply = (a: number, b: number): number => checkTime(a * b);

export const TIME_FUNCTIONS: readonly Overload[] = [
  overload("+", ["timestamp", "interval"], "timestamp", add),
  overload("+", ["interval", "timestamp"], "timestamp", add),
  overload("+", ["interval", "interval"], "interval", add),
  overload("+", ["date", "integer"], "date", (date: number, days: number) => add(date, days * DAY_MS)),
  overload("+", ["integer", "date"], "date", (days: number, date: number) => add(date, days * DAY_MS)),
  overload("-", ["timestamp", "timestamp"], "interval", subtract),
  overload("-", ["timestamp", "interval"], "timestamp", subtract),
  overload("-", ["interval", "interval"], "interval", subtract),
  overload("-", ["date", "date"], "integer", (a: number, b: number) => (a - b) / DAY_MS),
  overload("-", ["date", "integer"], "date", (date: number, days: number) => subtract(date, days * DAY_MS)),
  overload("-", ["interval"], "interval", (ms: number) => 0 - ms),
  overload("*", ["interval", "double"], "interval", multiply),
  overload("*", ["double", "interval"], "interval", multiply),
  overload("/", ["interval", "double"], "interval", (ms: number, by: number) => checkTime(ms / divisor(by))),
  overload("date_trunc", ["text", "timestamp"], "timestamp", (unit: string, ms: number) =>
    checkTime(truncate(unit, ms)),
  ),
  overload("date_bin", ["interval", "timestamp", "timestamp"], "timestamp", bin),
  overload("extract", ["text", "timestamp"], "numeric", byUnit(TIMESTAMP_FIELDS)),
  overload("extract", ["text", "interval"], "numeric", byUnit(INTERVAL_FIELDS)),
  overload("date_part", ["text", "timestamp"], "double", byUnit(TIMESTAMP_FIELDS)),
  overload("date_part", ["text", "interval"], "double", byUnit(INTERVAL_FIELDS)),
  overload("to_timestamp", ["double"], "timestamp", (seconds: number) => checkTime(seconds * 1000)),
];
