// Cuts input into statements at semicolons, except those in PostgreSQL's strings, quoted names and comments.

export interface Input {
  /** A `command` is a backslash and the rest of its line. */
  readonly kind: "statement" | "command";
  /** A statement's text has no semicolon, and starts at its first word. */
  readonly text: string;
  readonly line: number;
  /** The same on one line and without comments, for the history. */
  readonly flat: string;
}

const TOKEN = /--.*|\/\*|[eE]'|\$(?:[\p{L}_][\p{L}\p{N}_]*)?\$|[\p{L}_][\p{L}\p{N}_$]*|\s+|[^]/uy;

export class StatementSplitter {
  #text = "";
  #flat = "";
  #line = 0;
  #firstLine = 0;
  /** What opened the string, name or comment that the last line ended in. */
  #open: string | undefined;
  #commentDepth = 0;

  /** Whether a statement or a comment is unfinished. */
  get pending(): boolean {
    return this.#text !== "" || this.#open !== undefined;
  }

  /** Takes one line, without its end, and gives what that completes. */
  add(line: string): Input[] {
    this.#line++;
    const inputs: Input[] = [];
    const text = `${line}\n`;
    for (let at = 0; at < text.length;) {
      if (this.#open !== undefined) {
        const isComment = this.#open === "/*";
        const end = isComment ? this.#skipComment(text, at) : this.#skipQuoted(text, at, this.#open);
        this.#append(text.slice(at, end), isComment);
        at = end;
        continue;
      }
      TOKEN.lastIndex = at;
      const [token] = TOKEN.exec(text)!;
      if (token === "\\") {
        const command = text.slice(at).trim();
        return [...inputs, { kind: "command", text: command, line: this.#line, flat: command }];
      }
      at += token.length;
      if (token === ";") inputs.push(...this.#take(";"));
      else this.#append(token, /^(?:\s|--|\/\*)/.test(token));
      if (/^(?:[eE]?'|"|\/\*|\$.*\$)$/.test(token)) this.#open = token;
      if (token === "/*") this.#commentDepth = 1;
    }
    return inputs;
  }

  /** Gives what is unfinished, as at the end of the input, and forgets it. */
  end(): Input[] {
    // The server says what is wrong with an open comment. Dropping it would hide the statements that it swallowed.
    if (this.#open === "/*" && this.#text === "") this.#append("/*", false);
    this.#open = undefined;
    return this.#take("");
  }

  #append(text: string, isSpace: boolean): void {
    if (this.#text === "" && isSpace) return;
    if (this.#text === "") this.#firstLine = this.#line;
    this.#text += text;
    this.#flat += isSpace ? "\0" : text;
  }

  #take(ending: string): Input[] {
    const text = this.#text.trimEnd();
    const flat = this.#flat.replace(/\0+/g, " ").trimEnd() + ending;
    this.#text = this.#flat = "";
    return text === "" ? [] : [{ kind: "statement", text, line: this.#firstLine, flat }];
  }

  #skipComment(text: string, from: number): number {
    for (const match of text.slice(from).matchAll(/\/\*|\*\//g)) {
      this.#commentDepth += match[0] === "/*" ? 1 : -1;
      if (this.#commentDepth > 0) continue;
      this.#open = undefined;
      return from + match.index + 2;
    }
    return text.length;
  }

  #skipQuoted(text: string, from: number, opening: string): number {
    const escapes = /^e/i.test(opening);
    const closing = escapes ? "'" : opening;
    for (let at = from; at < text.length; at++) {
      if (escapes && (text[at] === "\\" || text.startsWith("''", at))) at++;
      else if (text.startsWith(closing, at)) {
        this.#open = undefined;
        return at + closing.length;
      }
    }
    return text.length;
  }
}
