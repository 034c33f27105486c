// PostgreSQL's own parser, as WebAssembly. It cannot be interrupted, so a server gives long texts to parser-thread.ts.
import type { Node, ParseResult } from "libpg-query";
import { describe, DueError } from "../../proto/errors.js";
import { NAME_BYTES_MAX } from "../../proto/names.js";
import { limitExceeded, unsupported } from "./errors.js";
import { findLongName } from "./long-names.js";

/** What the library made of a text. A failure without a position is the parser running out of stack. */
export type Parsed = ParseResult | { readonly failure: string; readonly position: number | undefined };

/** WebAssembly is compiled as it is first run, which takes some 50 ms that no request should wait for. */
const WARM_UP = [
  `select distinct a.x, count(*), case when y like 'a%' then 1.5 end from a left join b on a.x = b.x
   where y in (1, $1) and z between 1 and 2 or not exists (select null::text) group by 1 order by 2 desc limit 1`,
  "insert into a (x) values (1) on conflict (x) do update set y = true returning *",
  "update a set x = 1",
  "delete from a",
];

let library: typeof import("libpg-query") | undefined;

/** Has to finish before anything is parsed. Whoever runs no SQL is spared the cost. */
export async function loadParser(): Promise<void> {
  const loaded = await import("libpg-query");
  await loaded.loadModule();
  if (!library) for (const text of WARM_UP) loaded.parseSync(text);
  library = loaded;
}

export function parse(text: string): Parsed {
  if (!library) throw new Error("the SQL parser has not been loaded");
  try {
    return text === "" ? {} : library.parseSync(text);
  } catch (error) {
    const position = library.hasSqlDetails(error) ? error.sqlDetails!.cursorPosition : undefined;
    return { failure: (error as Error).message, position };
  }
}

/** The one statement that a text must hold. */
export function statementOf(text: string, parsed: Parsed): Node {
  if (text.includes("\0")) throw syntaxError("SQL cannot hold the character U+0000", text, text.indexOf("\0"));
  if ("failure" in parsed) {
    const { failure, position } = parsed;
    if (position === undefined || failure.startsWith("memory exhausted")) {
      throw limitExceeded("the statement is nested too deeply to parse");
    }
    throw syntaxError(failure, text, Array.from(text).slice(0, position).join("").length);
  }
  const [first, second] = parsed.stmts ?? [];
  if (second) throw unsupported("more than one statement in a query");
  if (!first) throw syntaxError("the query holds no statement", text, text.length);
  const long = findLongName(text);
  if (long !== undefined) throw limitExceeded(`the name ${describe(long)} has more than ${NAME_BYTES_MAX} bytes`);
  return first.stmt!;
}

function syntaxError(message: string, text: string, position: number): DueError {
  const lines = text.slice(0, position).split(/\r\n?|\n/);
  const place = `line ${lines.length}, column ${Array.from(lines.at(-1)!).length + 1}`;
  // The parser quotes an unterminated string to its end.
  const brief = message.length > 200 ? `${message.slice(0, 200)}…` : message;
  return new DueError("syntax_error", `${brief} (${place})`, { data: { position } });
}
