// Timestamps and intervals as text: ISO 8601 in, and PostgreSQL's spelling out.
import { describe } from "../../../proto/errors.js";
import { invalidValue, unsupported } from "../errors.js";
import { checkTime, midnightOf, UNIT_MS } from "./time.js";

const TIMESTAMP =
  /^(\d{4,6})-(\d\d?)-(\d\d?)(?:[ T](\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?(?:Z|UTC|([+-])(\d\d?)(?::?(\d\d))?)?)?$/i;
const INTERVAL_PART =
  /\s*(?:([+-]?)(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?|([+-]?(?:\d+(?:\.\d*)?|\.\d+))\s*([a-z]*))/y;
const INTERVAL_UNITS = new Map(
  Object.entries({
    "ms msec msecs millisecond milliseconds": 1,
    "s sec secs second seconds": UNIT_MS.second,
    "m min mins minute minutes": UNIT_MS.minute,
    "h hr hrs hour hours": UNIT_MS.hour,
    "d day days": UNIT_MS.day,
    "w week weeks": 7 * UNIT_MS.day,
  }).flatMap(([names, ms]) => names.split(" ").map((name) => [name, ms])),
);

function clockMs(hours = "0", minutes = "0", seconds = "0"): number {
  return Number(hours) * UNIT_MS.hour + Number(minutes) * UNIT_MS.minute + Number(seconds) * 1000;
}

/** The day as it is written, and the instant. */
export function parseTimestamp(text: string): { dateMs: number; ms: number } {
  const [, year, month, day, hours, minutes, seconds, sign, zoneHours, zoneMinutes] = TIMESTAMP.exec(text.trim()) ?? [];
  const dateMs = midnightOf(Number(year), Number(month), Number(day));
  const timeMs = clockMs(hours, minutes, seconds);
  const zoneMs = clockMs(zoneHours, zoneMinutes);
  const isDay = Number(year) > 0 && new Date(dateMs).getUTCMonth() + 1 === Number(month);
  const overflows = [minutes, zoneMinutes].some((part) => Number(part) > 59) || Number(seconds) >= 61;
  if (!isDay || overflows || timeMs > UNIT_MS.day || zoneMs >= 16 * UNIT_MS.hour) {
    throw invalidValue(`${describe(text)} is not a timestamp; write it as 2030-12-31 23:59:59.999+00`);
  }
  return { dateMs, ms: checkTime(dateMs + timeMs + (sign === "-" ? zoneMs : -zoneMs)) };
}

export function parseInterval(text: string): number {
  const spelling = text.trim().toLowerCase();
  let ms = 0;
  INTERVAL_PART.lastIndex = 0;
  do {
    const [part, sign, hours, minutes, seconds, amount, unit = ""] = INTERVAL_PART.exec(spelling) ?? [];
    if (/^(mon|y)/.test(unit)) throw unsupported("an interval of months or years", "count in days");
    // A number that ends the text without a unit is seconds.
    const unitMs = INTERVAL_UNITS.get(unit || (INTERVAL_PART.lastIndex === spelling.length ? "s" : ""));
    if (!part || (amount && !unitMs)) {
      throw invalidValue(`${describe(text)} is not an interval; write it as 1 day 2 hours 500 ms, or as 02:30:00`);
    }
    ms += amount ? Number(amount) * unitMs! : (sign === "-" ? -1 : 1) * clockMs(hours, minutes, seconds);
  } while (INTERVAL_PART.lastIndex < spelling.length);
  return checkTime(ms);
}

export function formatTimestamp(ms: number, withTime: boolean): string {
  const date = new Date(ms);
  const year = date.getUTCFullYear();
  const [monthAndDay, time] = date.toISOString().slice(-19, -1).split("T");
  const day = `${String(year > 0 ? year : 1 - year).padStart(4, "0")}-${monthAndDay!.slice(-5)}`;
  return `${day}${withTime ? ` ${time!.replace(/\.?0*$/, "")}+00` : ""}${year > 0 ? "" : " BC"}`;
}

export function formatInterval(ms: number): string {
  const days = Math.trunc(ms / UNIT_MS.day);
  const rest = Math.abs(ms % UNIT_MS.day);
  const clock =
    (ms < 0 ? "-" : "") +
    new Date(rest)
      .toISOString()
      .slice(11, -1)
      .replace(/\.?0*$/, "");
  return days === 0 ? clock : `${days} ${days === 1 ? "day" : "days"}${rest === 0 ? "" : ` ${clock}`}`;
}
