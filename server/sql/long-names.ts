// The parser cuts a long name short without a word, so two names could become one. Its tree keeps no trace of that, and
// its scanner's output is unreadable if the text has a control character. So the text is searched here.
import { NAME_BYTES_MAX } from "../../proto/names.js";

const LETTER = String.raw`[A-Za-z_\x80-\uffff]`;
const TOKEN = new RegExp(
  [
    String.raw`--[^\r\n]*`,
    String.raw`/\*`,
    // A string with escapes keeps them when it goes on in the next line.
    String.raw`[eE]'[^'\\]*(?:(?:\\[^]|'\s*')[^'\\]*)*'`,
    "'[^']*'",
    String.raw`(?<tag>\$(?:${LETTER}[\w\x80-\uffff]*)?\$)[^]*?\k<tag>`,
    '"(?<quoted>[^"]*(?:""[^"]*)*)"',
    String.raw`(?<bare>${LETTER}[\w$\x80-\uffff]*)`,
  ].join("|"),
  "g",
);
const COMMENT_MARK = /\/\*|\*\//g;

/** The first name that is too long, in a text that has been parsed. One written as `U&"…"` counts with its escapes. */
export function findLongName(text: string): string | undefined {
  TOKEN.lastIndex = 0;
  for (let match; (match = TOKEN.exec(text));) {
    if (match[0] === "/*") TOKEN.lastIndex = endOfComment(text, TOKEN.lastIndex);
    const name = match.groups!.bare ?? match.groups!.quoted?.replaceAll('""', '"');
    if (name !== undefined && Buffer.byteLength(name) > NAME_BYTES_MAX) return name;
  }
  return undefined;
}

/** Comments nest. */
function endOfComment(text: string, from: number): number {
  COMMENT_MARK.lastIndex = from;
  for (let depth = 1, mark; (mark = COMMENT_MARK.exec(text));) {
    if ((depth += mark[0] === "/*" ? 1 : -1) === 0) return COMMENT_MARK.lastIndex;
  }
  return text.length;
}
