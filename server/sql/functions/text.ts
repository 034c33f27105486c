// Text functions. Lengths and places count code points, from 1.
import { invalidValue, limitExceeded } from "../errors.js";
import { like, withEscape } from "./like.js";
import { type Overload, overload } from "./overload.js";

/** In UTF-16 units. One call cannot be interrupted, and `repeat` could ask for any length. */
const TEXT_LENGTH_MAX = 2 ** 24;
const SURROGATE = /[\ud800-\udfff]/;

function checkLength(length: number): void {
  if (length > TEXT_LENGTH_MAX) throw limitExceeded(`computed text may have at most ${TEXT_LENGTH_MAX} characters`);
}

/** Something with one item for each code point. */
function characters(text: string): string | string[] {
  return SURROGATE.test(text) ? Array.from(text) : text;
}

function lengthOf(text: string): number {
  return characters(text).length;
}

function slice(text: string, start: number, end?: number): string {
  const part = characters(text).slice(start, end);
  return typeof part === "string" ? part : part.join("");
}

function join(parts: readonly (string | null)[], separator: string): string {
  const present = parts.filter((part) => part !== null);
  checkLength(present.reduce((sum, part) => sum + part.length + separator.length, -separator.length));
  return present.join(separator);
}

function substring(text: string, from: number, count = Infinity): string {
  if (count < 0) throw invalidValue("a substring's length cannot be negative");
  return slice(text, Math.max(0, from - 1), Math.max(0, from - 1 + count));
}

function position(text: string, part: string): number {
  const at = text.indexOf(part);
  return at < 0 ? 0 : lengthOf(text.slice(0, at)) + 1;
}

function trimmer(left: boolean, right: boolean): (text: string, unwanted?: string) => string {
  return (text, unwanted = " ") => {
    const all = characters(text);
    const drop = new Set(unwanted);
    let start = 0;
    let end = all.length;
    while (left && start < end && drop.has(all[start]!)) start++;
    while (right && start < end && drop.has(all[end - 1]!)) end--;
    return slice(text, start, end);
  };
}

function repeat(text: string, times: number): string {
  checkLength(text.length * times);
  return text.repeat(Math.max(0, times));
}

function padder(left: boolean): (text: string, length: number, fill?: string) => string {
  return (text, length, fill = " ") => {
    const missing = length - lengthOf(text);
    if (missing <= 0 || fill === "") return slice(text, 0, Math.max(0, length));
    const padding = slice(repeat(fill, Math.ceil(missing / lengthOf(fill))), 0, missing);
    return left ? padding + text : text + padding;
  };
}

function splitPart(text: string, separator: string, number: number): string {
  if (number === 0) throw invalidValue("split_part counts fields from 1, or from -1");
  return (separator === "" ? [text] : text.split(separator)).at(number > 0 ? number - 1 : number) ?? "";
}

function chr(code: number): string {
  if (code > 0 && code <= 0x10ffff && (code < 0xd800 || code > 0xdfff)) return String.fromCodePoint(code);
  throw invalidValue(`${code} is not the code of a character`);
}

function concatenate(a: string, b: string): string {
  checkLength(a.length + b.length);
  return a + b;
}

/** The last parameter may be left out. */
function optional(name: string, parameters: ("text" | "integer")[], run: Overload["run"]): Overload[] {
  return [overload(name, parameters.slice(0, -1), "text", run), overload(name, parameters, "text", run)];
}

/** These take any number of arguments of any type, which the binder casts to text. */
export const VARIADIC_TEXT_FUNCTIONS: readonly Overload[] = [
  overload("concat", [], "text", (...parts: (string | null)[]) => join(parts, "")),
  overload("concat_ws", [], "text", (separator: string | null, ...parts: (string | null)[]) => {
    return separator === null ? null : join(parts, separator);
  }),
].map((each) => ({ ...each, takesNulls: true }));

export const TEXT_FUNCTIONS: readonly Overload[] = [
  overload("||", ["text", "text"], "text", concatenate),
  ...["length", "char_length", "character_length"].map((name) => overload(name, ["text"], "integer", lengthOf)),
  overload("octet_length", ["text"], "integer", (text: string) => Buffer.byteLength(text)),
  ...["length", "octet_length"].map((name) =>
    overload(name, ["bytes"], "integer", (bytes: Uint8Array) => bytes.length),
  ),
  overload("lower", ["text"], "text", (text: string) => text.toLowerCase()),
  overload("upper", ["text"], "text", (text: string) => text.toUpperCase()),
  ...optional("substring", ["text", "integer", "integer"], substring),
  ...optional("substr", ["text", "integer", "integer"], substring),
  overload("left", ["text", "integer"], "text", (text: string, count: number) => slice(text, 0, count)),
  overload("right", ["text", "integer"], "text", (text: string, count: number) => (count ? slice(text, -count) : "")),
  overload("position", ["text", "text"], "integer", position),
  overload("strpos", ["text", "text"], "integer", position),
  overload("starts_with", ["text", "text"], "boolean", (text: string, start: string) => text.startsWith(start)),
  ...optional("btrim", ["text", "text"], trimmer(true, true)),
  ...optional("ltrim", ["text", "text"], trimmer(true, false)),
  ...optional("rtrim", ["text", "text"], trimmer(false, true)),
  ...optional("lpad", ["text", "integer", "text"], padder(true)),
  ...optional("rpad", ["text", "integer", "text"], padder(false)),
  overload("replace", ["text", "text", "text"], "text", (text: string, from: string, to: string) => {
    return from === "" ? text : join(text.split(from), to);
  }),
  overload("repeat", ["text", "integer"], "text", repeat),
  overload("reverse", ["text"], "text", (text: string) => Array.from(text).reverse().join("")),
  overload("split_part", ["text", "text", "integer"], "text", splitPart),
  overload("ascii", ["text"], "integer", (text: string) => text.codePointAt(0) ?? 0),
  overload("chr", ["integer"], "text", chr),
  overload("like", ["text", "text"], "boolean", like),
  overload("ilike", ["text", "text"], "boolean", (text: string, pattern: string) => {
    return like(text.toLowerCase(), pattern.toLowerCase());
  }),
  overload("like_escape", ["text", "text"], "text", withEscape),
];
