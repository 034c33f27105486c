// Figures as people read them: three digits, and a unit.

export const NONE = "–";
const THREE_DIGITS = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const COMPACT = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const BYTE_UNITS = ["B", "KiB", "MiB", "GiB", "TiB"];

export function count(value: number): string {
  return value.toLocaleString("en", { maximumFractionDigits: value < 10 ? 1 : 0 });
}

export function compact(value: number): string {
  return value < 1_000 ? count(value) : COMPACT.format(value);
}

export function duration(ms: number | null): string {
  if (ms === null) return NONE;
  if (ms >= 999.5) return `${THREE_DIGITS.format(ms / 1000)} s`;
  return `${THREE_DIGITS.format(Math.round(ms * 100) / 100)} ms`;
}

/** Nearly none and nearly all are never rounded to none and all. */
export function percent(share: number | null): string {
  if (share === null) return NONE;
  if (share > 0 && share < 0.001) return "<0.1%";
  if (share < 1 && share > 0.999) return ">99.9%";
  return `${Math.round(share * 1000) / 10}%`;
}

export function bytes(value: number): string {
  const power = Math.min(BYTE_UNITS.length - 1, Math.floor(Math.log2(Math.max(1, value)) / 10));
  return `${THREE_DIGITS.format(value / 1024 ** power)} ${BYTE_UNITS[power]!}`;
}

export function uptime(ms: number): string {
  const minutes = Math.floor(ms / 60_000);
  if (minutes < 1) return `${Math.floor(ms / 1000)} s`;
  if (minutes < 60) return `${minutes} min`;
  const hours = Math.floor(minutes / 60);
  return hours < 48 ? `${hours} h ${minutes % 60} min` : `${Math.floor(hours / 24)} days`;
}

export function timeOfDay(at: Date): string {
  return at.toLocaleTimeString("en-GB");
}

export function plural(number: number, noun: string): string {
  return `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
}
