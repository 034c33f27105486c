// `like`, matched directly: a pattern never becomes a regular expression, which could take exponential time.
import { invalidValue, limitExceeded } from "../errors.js";

const PERCENT = 0x25;
const UNDERSCORE = 0x5f;
const BACKSLASH = 0x5c;
/** A few milliseconds. Only a long pattern that almost matches at many places of a long text needs more. */
const SPARE_STEPS = 1_000_000;

/** On a mismatch only the last `%` has to take more, since it can absorb whatever an earlier one could. */
export function like(text: string, pattern: string): boolean {
  let at = 0;
  let next = 0;
  let retryAt = 0;
  let retryNext = -1;
  for (let steps = 8 * text.length + SPARE_STEPS; at < text.length; steps--) {
    if (steps === 0) throw limitExceeded("a like pattern takes too long to match");
    const symbol = pattern.charCodeAt(next);
    const literal = symbol === BACKSLASH ? next + 1 : next;
    if (symbol === BACKSLASH && literal === pattern.length) {
      throw invalidValue("a like pattern cannot end with its escape character");
    }
    if (symbol === PERCENT) {
      retryNext = ++next;
      retryAt = at;
      if (next === pattern.length) return true;
    } else if (symbol === UNDERSCORE) {
      at = after(text, at);
      next++;
    } else if (pattern.charCodeAt(literal) === text.charCodeAt(at)) {
      at++;
      next = literal + 1;
    } else if (retryNext >= 0) {
      at = retryAt = after(text, retryAt);
      next = retryNext;
    } else {
      return false;
    }
  }
  while (pattern.charCodeAt(next) === PERCENT) next++;
  return next === pattern.length;
}

function after(text: string, at: number): number {
  return at + (text.codePointAt(at)! > 0xffff ? 2 : 1);
}

/** Rewrites a pattern that has its own escape character, or none, to use the backslash. */
export function withEscape(pattern: string, escape: string): string {
  if (escape !== "" && after(escape, 0) < escape.length) throw invalidValue("an escape must be one character, or none");
  let rewritten = "";
  let escaped = false;
  for (const character of pattern) {
    const escapes: boolean = !escaped && character === escape;
    rewritten += escapes ? "\\" : character === "\\" && !escaped ? "\\\\" : character;
    escaped = escapes;
  }
  return rewritten;
}
